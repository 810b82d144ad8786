#ifndef CSP_SRC_NET_SYSTEM_CALLS_HPP
#define CSP_SRC_NET_SYSTEM_CALLS_HPP

// The system calls behind the actions of a socket_call. Each is made while the descriptor is in
// use, and gives the count, or an errno negated: EAGAIN to park, and EINTR to try again.

#include <sys/types.h>

#include <cerrno>
#include <limits>

#include <csp/detail/socket_call.hpp>

namespace csp::detail {

/// Neither a count nor an errno: the call can only be made in a way that may hold its thread.
inline constexpr ssize_t needs_blocking_call = std::numeric_limits<ssize_t>::min();

enum class blocking : bool { forbidden, allowed };

inline ssize_t or_error(ssize_t result) noexcept { return result < 0 ? -errno : result; }

/// The socket_call says which actions write through its pointers.
template <class T>
T* writable_at(const void* address) noexcept {
  return static_cast<T*>(const_cast<void*>(address));
}

// connections.cpp
ssize_t accept_into(const socket_call& call);
ssize_t go_on_connecting(socket_id id, const net::address& peer);

// datagrams.cpp. A datagram that was cut short sets the call's error too.
ssize_t receive_datagram(socket_call& call) noexcept;
ssize_t send_datagram(const socket_call& call) noexcept;

// devices.cpp
ssize_t transfer_on_device(const socket_call& call, blocking permission) noexcept;
ssize_t splice_with_pipe(const socket_call& call, blocking permission) noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_NET_SYSTEM_CALLS_HPP
