#ifndef CSP_SRC_BLOCK_ENVIRONMENT_HPP
#define CSP_SRC_BLOCK_ENVIRONMENT_HPP

#include <csp/detail/environment.hpp>

namespace csp::detail {

/// The block's binding with this key, or null. No other thread may be running the block.
binding* find_binding(const block& subject, const void* key) noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_BLOCK_ENVIRONMENT_HPP
