// The hosts of a simulated network. A block's host is bound in its environment, as a scoped value
// is, so the blocks that it starts are on the same host.

#include <stdexcept>

#include <csp/simulate.hpp>

#include "block/environment.hpp"
#include "net/simulated/entry.hpp"
#include "net/simulated/network.hpp"
#include "net/system_address.hpp"
#include "scheduler/local_scheduler.hpp"

namespace csp {
namespace detail {
namespace {

constexpr char host_key = 0;

struct host_binding final : binding {
  host_binding(const simulated_network& network, simulated_machine& place) noexcept
      : serial(network.serial()), host(&place), life(place.crashes) {
    key = &host_key;
    dispose = [](environment& link) noexcept { delete static_cast<host_binding*>(&link); };
  }

  std::uint32_t serial;
  simulated_machine* host;
  unsigned life;
};

/// Null for a block that no simulated_host of this simulation has started.
const host_binding* host_binding_of(const block& subject, std::uint32_t serial) noexcept {
  const auto* const found = static_cast<const host_binding*>(find_binding(subject, &host_key));
  return found != nullptr && found->serial == serial ? found : nullptr;
}

CSP_ENTRY_POINT simulated_network& network_for(const char* call) {
  if (is_simulating(this_thread())) return simulated_network::current();
  throw std::logic_error(std::string("csp: ") + call + " works only inside csp::simulate");
}

/// A misspelt name would otherwise heal or crash a new host, and the test would pass unharmed.
simulated_machine& known_host(simulated_network& network, const std::string& name) {
  if (network.address_of(name).empty())
    throw std::invalid_argument("csp: no simulated_host is named \"" + name + '"');
  return network.host_named(name);
}

}  // namespace

bool simulated_machine::has_address(const std::string& address) const {
  const endpoint place{address};
  return place.is_wildcard() || place.is_loopback() || address == ip;
}

simulated_machine& simulated_network::host_named(const std::string& name) {
  if (const auto known = hosts_by_name_.find(name); known != hosts_by_name_.end())
    return *known->second;
  if (const lookup numeric = parse_numeric_host(name, 0);
      name == "localhost" || numeric.error || !numeric.found.empty())
    throw std::invalid_argument("csp: \"" + name + "\" cannot name a simulated host");
  const std::size_t number = hosts_.size() + 1;
  std::string ip = "10";
  for (const unsigned shift : {16U, 8U, 0U}) ip += '.' + std::to_string(number >> shift & 0xffU);
  simulated_machine& added = hosts_.emplace_back(simulated_machine{number, name, ip});
  hosts_by_address_[ip] = hosts_by_name_[name] = &added;
  return added;
}

CSP_ENTRY_POINT simulated_machine* simulated_network::callers_host() {
  const host_binding* const bound = host_binding_of(*this_thread().current, serial_);
  if (bound == nullptr) return &hosts_.front();
  return bound->life == bound->host->crashes ? bound->host : nullptr;
}

simulated_machine* simulated_network::route(simulated_machine& from, const std::string& address) {
  if (from.has_address(address)) return &from;
  const auto found = hosts_by_address_.find(address);
  return found != hosts_by_address_.end() ? found->second : nullptr;
}

std::string simulated_network::address_of(const std::string& name) const {
  if (name == "localhost") return "127.0.0.1";
  const auto found = hosts_by_name_.find(name);
  return found != hosts_by_name_.end() ? found->second->ip : "";
}

CSP_ENTRY_POINT void simulated_network::crash(simulated_machine& host) {
  if (&host == &hosts_.front())
    throw std::invalid_argument("csp: the host \"main\" runs the simulation, and cannot crash");
  ++host.crashes;
  tell(host.name + " crashes");
  // First, so that a block in a socket call ends by `cancelled`, and not by the socket's error.
  const local_scheduler::block_snapshot live(
      *static_cast<local_scheduler*>(this_thread().scheduler));
  for (block* const each : live.blocks()) {
    const host_binding* const bound = host_binding_of(*each, serial_);
    if (bound != nullptr && bound->host == &host) cancel(*each);
  }
  for (const auto& [fd, socket] : std::map(sockets_)) {
    if (&socket->host == &host) close(fd, closing::by_crash);
  }
}

binding& bind_host(const std::string& name) {
  const network_call ordered;
  simulated_network& network = network_for("simulated_host");
  simulated_machine& host = network.host_named(name);
  host.was_started = true;
  return *new host_binding(network, host);
}

}  // namespace detail

void partition(const std::string& a, const std::string& b) {
  const detail::network_call ordered;
  detail::simulated_network& network = detail::network_for("partition");
  if (a == b) throw std::invalid_argument("csp: a host cannot be cut off from itself");
  detail::simulated_machine& first = network.host_named(a);  // Hosts are numbered in this order.
  network.partition(first, network.host_named(b));
}

void heal(const std::string& a, const std::string& b) {
  const detail::network_call ordered;
  detail::simulated_network& network = detail::network_for("heal");
  network.heal(detail::known_host(network, a), detail::known_host(network, b));
}

void crash(const std::string& name) {
  const detail::network_call ordered;
  detail::simulated_network& network = detail::network_for("crash");
  network.crash(detail::known_host(network, name));
}

}  // namespace csp
