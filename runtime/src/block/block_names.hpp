#ifndef CSP_SRC_BLOCK_BLOCK_NAMES_HPP
#define CSP_SRC_BLOCK_BLOCK_NAMES_HPP

#include <string>

#include <csp/detail/block.hpp>

namespace csp::detail {

// Few blocks have names, so they are kept in a table and cost the others nothing.

/// Empty if it has none.
std::string name_of(const block& subject);

void forget_name(const block& subject) noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_BLOCK_BLOCK_NAMES_HPP
