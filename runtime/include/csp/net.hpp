#ifndef CSP_NET_HPP
#define CSP_NET_HPP

// Sockets, descriptors and signals, inside the scheduler.
//
// An operation is tried at once and parks only if it would block; on a plain thread it blocks. An
// error throws std::system_error, or is stored by the overload that takes a std::error_code&.
// Nothing raises SIGPIPE.

#include <csignal>
#include <vector>

#include <csp/csp.hpp>
#include <csp/net/address.hpp>
#include <csp/net/socket.hpp>
#include <csp/net/udp.hpp>

namespace csp {

/// Gives a value once a read would not block: there is data, an end or an error. It then stays
/// ready, so ask again after reading. Throws std::system_error if the descriptor is not open.
receiver<unit> readable(int fd);

/// The same for a write.
receiver<unit> writable(int fd);

/// Gives the number of each of these signals that the process gets. Their earlier handling is
/// restored when the last copy goes. Throws std::system_error for one that cannot be handled.
receiver<int> signals(const std::vector<int>& numbers);

}  // namespace csp

#endif  // CSP_NET_HPP
