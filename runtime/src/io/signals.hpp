#ifndef CSP_SRC_IO_SIGNALS_HPP
#define CSP_SRC_IO_SIGNALS_HPP

#include <vector>

#include <csp/chan.hpp>

namespace csp::detail {

/// csp::signals, outside a simulation.
receiver<int> subscribe_to_signals(const std::vector<int>& numbers);

/// Called in the signal's handler.
using signal_hook = void (*)() noexcept;

/// From now on the signal calls `hook`, whatever receivers of it come and go. Throws
/// std::system_error for one that cannot be handled.
void hook_signal(int signal, signal_hook hook);

/// Whether any block, thread or callback is waiting to take from csp::signals.
bool is_any_signal_awaited() noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_IO_SIGNALS_HPP
