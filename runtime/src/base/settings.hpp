#ifndef CSP_SRC_BASE_SETTINGS_HPP
#define CSP_SRC_BASE_SETTINGS_HPP

#include <cstddef>

#include <string_view>

#include <csp/settings.hpp>

namespace csp::detail {

inline constexpr std::size_t min_stack_size = std::size_t{16} << 10;
inline constexpr std::size_t max_stack_size = std::size_t{1} << 30;
inline constexpr unsigned worker_limit = 16384;
/// Linux never has more threads than this, so a pool meets the system's limits first.
inline constexpr unsigned thread_limit = 4'194'304;

/// False if CSP_MEMBARRIER is anything but empty or "on".
bool is_membarrier_allowed() noexcept;

/// current_settings(), which can no longer be configured afterwards.
settings settings_in_use();

/// CSP_ON_DEADLOCK, as it is written.
std::string_view deadlock_setting() noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_BASE_SETTINGS_HPP
