#ifndef LOCKS_TCP_HPP
#define LOCKS_TCP_HPP

#include <cstdint>
#include <memory>

#include "stream.hpp"

namespace locks {

struct tcp_endpoint {
  // Accepts clients until the process gets SIGINT or SIGTERM.
  std::unique_ptr<listener> clients;
  std::uint16_t port;
};

// Port 0 picks a free one. Throws if it cannot listen.
tcp_endpoint listen_on_loopback(std::uint16_t port);

}  // namespace locks

#endif
