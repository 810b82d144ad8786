// What every simulated socket has: gates to wait at, and a place among its host's ports.

#include "net/simulated/socket.hpp"

#include "net/simulated/network.hpp"
#include "net/system_address.hpp"

namespace csp::detail {
namespace {

constexpr std::uint16_t first_ephemeral_port = 32768;
constexpr std::uint16_t last_ephemeral_port = 60999;

}  // namespace

net::address endpoint::as_address() const { return parse_numeric_host(ip, port).found.front(); }

gate simulated_socket::when_ready(readiness wanted) {
  if (is_ready(wanted)) return make_open_gate();
  gate& entry = gates_[static_cast<int>(wanted)];
  if (channel_of(entry) == nullptr) entry = make_gate();
  return entry;
}

void simulated_socket::notify() noexcept {
  const auto kept = shared_from_this();  // A callback at a gate may close the socket.
  for (const readiness way : both_ways) {
    if (is_ready(way)) open_gate(std::exchange(gates_[static_cast<int>(way)], {}));
  }
}

void simulated_socket::open_gates() noexcept {
  for (gate& each : gates_) open_gate(std::exchange(each, {}));
}

std::uint16_t simulated_socket::unused_port() noexcept {
  for (int tried = first_ephemeral_port; tried <= last_ephemeral_port; ++tried) {
    const bool wraps = host.last_port == 0 || host.last_port == last_ephemeral_port;
    host.last_port = wraps ? first_ephemeral_port : static_cast<std::uint16_t>(host.last_port + 1);
    if (host.ports.count({kind, host.last_port}) == 0) return host.last_port;
  }
  return 0;
}

int simulated_socket::bind_port(endpoint wanted) {
  if (!host.has_address(wanted.ip)) return -EADDRNOTAVAIL;
  if (wanted.port == 0) wanted.port = unused_port();
  if (wanted.port == 0) return -EADDRINUSE;
  for (auto [at, end] = host.ports.equal_range({kind, wanted.port}); at != end; ++at) {
    if (at->second->local.covers(wanted) || wanted.covers(at->second->local)) return -EADDRINUSE;
  }
  local = std::move(wanted);
  host.ports.emplace(std::pair(kind, local.port), this);
  return 0;
}

void simulated_socket::release_port() noexcept {
  for (auto [at, end] = host.ports.equal_range({kind, local.port}); at != end; ++at) {
    if (at->second == this) return static_cast<void>(host.ports.erase(at));
  }
}

simulated_socket* simulated_socket::bound_at(simulated_machine& place, protocol wanted,
                                             const endpoint& target) {
  for (auto [at, end] = place.ports.equal_range({wanted, target.port}); at != end; ++at) {
    if (at->second->local.covers(target)) return at->second;
  }
  return nullptr;
}

std::string simulated_socket::source_for(const endpoint& target) const {
  if (target.is_ipv6()) return "::1";
  return target.is_loopback() ? "127.0.0.1" : host.ip;
}

}  // namespace csp::detail
