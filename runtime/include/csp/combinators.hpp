// Everything that builds channels out of channels. Each part may also be included alone.
#ifndef CSP_COMBINATORS_HPP
#define CSP_COMBINATORS_HPP

#include <csp/combinators/collect.hpp>
#include <csp/combinators/flow.hpp>
#include <csp/combinators/map.hpp>
#include <csp/combinators/mix.hpp>
#include <csp/combinators/mult.hpp>
#include <csp/combinators/pipeline.hpp>
#include <csp/combinators/pub.hpp>
#include <csp/combinators/stream.hpp>

#endif
