#include "net/simulated/entry.hpp"

#include <stdexcept>

#include "net/simulated/network.hpp"
#include "net/system_address.hpp"

namespace csp::detail {
namespace {

/// Sets the error, and gives null if the caller's host has crashed.
simulated_machine* host_for_new_socket(simulated_network& network, std::error_code& error) {
  simulated_machine* const host = network.callers_host();
  error = system_error_code(host != nullptr ? 0 : ENETDOWN);
  return host;
}

simulated_network* network_of(socket_id id) noexcept {
  simulated_network* const network =
      is_simulated(id) ? simulated_network::current_if_made() : nullptr;
  return network != nullptr && network->serial() == id.generation ? network : nullptr;
}

}  // namespace

CSP_ENTRY_POINT void refuse_in_simulation(const char* what) {
  if (!is_simulating(this_thread())) return;
  throw std::logic_error(std::string("csp: a simulation cannot wait for ") + what +
                         ", which is outside it");
}

simulated_socket* find_simulated(socket_id id) noexcept {
  const simulated_network* const network = network_of(id);
  return network != nullptr ? network->find(id.fd) : nullptr;
}

void close_simulated(socket_id id) noexcept {
  const network_call ordered;
  if (simulated_network* const network = network_of(id)) network->close(id.fd, closing::orderly);
}

lookup look_up_simulated(const std::string& name, int port) {
  const network_call ordered;
  const std::string address = simulated_network::current().address_of(name);
  return address.empty() ? lookup{{}, unknown_name_error()} : parse_numeric_host(address, port);
}

socket_handle open_simulated(protocol kind, std::error_code& error) {
  const network_call ordered;
  simulated_network& network = simulated_network::current();
  simulated_machine* const host = host_for_new_socket(network, error);
  return error ? socket_handle() : network.adopt(make_stream(network, *host, kind));
}

bound_socket bind_simulated(const net::address& local, protocol kind, std::error_code& error) {
  const network_call ordered;
  simulated_network& network = simulated_network::current();
  simulated_machine* const host = host_for_new_socket(network, error);
  if (error) return {};
  int failure = 0;
  const auto made = kind == protocol::udp ? make_udp_socket(network, *host, local, failure)
                                          : make_listener(network, *host, kind, local, failure);
  error = system_error_code(failure);
  if (error) return {};
  return {network.adopt(made), made->local.port};
}

std::pair<socket_handle, socket_handle> open_simulated_pair(std::error_code& error) {
  const network_call ordered;
  simulated_network& network = simulated_network::current();
  simulated_machine* const host = host_for_new_socket(network, error);
  if (error) return {};
  const auto [first, second] = make_stream_pair(network, *host);
  return {network.adopt(first), network.adopt(second)};
}

gate when_simulated_ready(int fd, readiness wanted) {
  const network_call ordered;
  if (fd >= 0 && fd < first_simulated_fd)
    refuse_in_simulation(("the real descriptor " + std::to_string(fd)).c_str());
  simulated_socket* const socket = simulated_network::current().find(fd);
  if (socket == nullptr) throw_unwatchable(EBADF, fd);
  return socket->when_ready(wanted);
}

}  // namespace csp::detail
