#ifndef CSP_SRC_IO_SIGNALS_HPP
#define CSP_SRC_IO_SIGNALS_HPP

namespace csp::detail {

/// Whether any block, thread or callback is waiting to take from csp::signals.
bool is_any_signal_awaited() noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_IO_SIGNALS_HPP
