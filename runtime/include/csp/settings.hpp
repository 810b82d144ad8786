#ifndef CSP_SETTINGS_HPP
#define CSP_SETTINGS_HPP

// Sizing the default pool and the stacks.

#include <cstddef>

namespace csp {

/// A zero leaves that setting to its environment variable, or else to its default.
struct settings {
  /// CSP_WORKERS; by default the CPUs this process may use.
  unsigned workers = 0;
  /// CSP_MAX_WORKERS; by default the system's. The limit when workers are added for blocked ones.
  unsigned max_workers = 0;
  /// CSP_STACK_SIZE, in bytes or with K or M; by default 256K.
  std::size_t stack_size = 0;
  /// CSP_EXTRA_WORKERS. How many more may run while blocks that compute hold all the others. By
  /// default 16, or none if `workers` is set.
  unsigned extra_workers = 0;
};

/// Throws std::logic_error once the settings are in use, and std::invalid_argument for bad ones.
void configure(const settings& wanted);

/// The settings in force, with the defaults filled in. Throws std::invalid_argument for a bad
/// variable.
settings current_settings();

}  // namespace csp

#endif  // CSP_SETTINGS_HPP
