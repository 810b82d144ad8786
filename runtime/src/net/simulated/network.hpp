#ifndef CSP_SRC_NET_SIMULATED_NETWORK_HPP
#define CSP_SRC_NET_SIMULATED_NETWORK_HPP

// The network of one simulation: its hosts, the links between them, and its open sockets.
//
// Only the simulation's thread reaches it, so nothing here is locked. A packet is a callback on a
// virtual timer, and every choice comes from the simulation's generator, so a seed decides it all.
// Nothing is kept in the order of addresses, which differ from run to run.

#include <chrono>
#include <cstdint>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include <csp/detail/socket_call.hpp>

#include "net/simulated/socket.hpp"

namespace csp::detail {

struct simulated_machine {
  /// Whether a socket here may be bound to that numeric address.
  bool has_address(const std::string& address) const;

  std::size_t number;
  std::string name;
  std::string ip;
  /// The blocks of an earlier life can open no socket while they unwind.
  unsigned crashes = 0;
  bool was_started = false;
  std::uint16_t last_port = 0;
  /// Listeners and UDP sockets, by protocol and port.
  std::multimap<std::pair<protocol, std::uint16_t>, simulated_socket*> ports{};
  std::map<std::string, simulated_socket*> unix_listeners{};
};

class simulated_network : immovable {
 public:
  using packet = std::function<void()>;

  /// That of the simulation which this thread is running. It is made on first use.
  static simulated_network& current();
  /// Null if it has not been made, or the thread is running no simulation.
  static simulated_network* current_if_made() noexcept;

  simulated_network();
  /// Reports the hosts that were cut off but never started, whose names may be misspelt.
  ~simulated_network();

  /// Tells its sockets and blocks from those of every other simulation.
  std::uint32_t serial() const noexcept { return serial_; }

  // Hosts: hosts.cpp.

  /// Adds it if it is new. Throws std::invalid_argument for what cannot be a host's name.
  simulated_machine& host_named(const std::string& name);
  /// Null for a block whose host has crashed.
  simulated_machine* callers_host();
  /// Where a packet for that numeric address goes. Null if no host has it.
  simulated_machine* route(simulated_machine& from, const std::string& address);
  /// Empty if no host has that name.
  std::string address_of(const std::string& name) const;
  void crash(simulated_machine& host);

  // Links.

  bool is_cut(const simulated_machine& a, const simulated_machine& b) const;
  void partition(simulated_machine& a, simulated_machine& b);
  void heal(simulated_machine& a, simulated_machine& b);

  void after(std::chrono::nanoseconds delay, packet arrive);
  /// Calls it after the link's delay, if the link is whole by then.
  void send_once(simulated_machine& from, simulated_machine& to, packet arrive);
  /// The same, but a link that is cut holds it until it is healed, as retransmission would.
  void send_reliably(simulated_machine& from, simulated_machine& to, packet arrive);

  // Choices.

  /// From 0 up to, but not including, `bound`.
  static std::size_t choose(std::size_t bound) noexcept;
  /// Usually `count`, and otherwise less, but not zero.
  static std::size_t shortened(std::size_t count) noexcept;
  bool loses_datagram() const;

  // Sockets.

  socket_handle adopt(std::shared_ptr<simulated_socket> opened);
  /// Null once it is closed.
  simulated_socket* find(int fd) const noexcept;
  void close(int fd, closing manner) noexcept;

 private:
  struct cut_link {
    std::uint64_t number;  ///< Tells it from a later cut of the same link.
    std::vector<packet> held;
  };
  using link = std::pair<std::size_t, std::size_t>;

  /// For the story of csp::explore.
  static void tell(const std::string& event);
  void send(std::chrono::nanoseconds delay, packet arrive);

  static link link_between(const simulated_machine& a, const simulated_machine& b) noexcept;
  static std::chrono::nanoseconds delay_between(const simulated_machine& a,
                                                const simulated_machine& b) noexcept;

  const std::uint32_t serial_;
  const std::size_t losses_in_64_;
  std::deque<simulated_machine> hosts_;
  std::map<std::string, simulated_machine*> hosts_by_name_;
  std::map<std::string, simulated_machine*> hosts_by_address_;
  std::map<link, cut_link> cut_links_;
  std::uint64_t cuts_ = 0;
  std::map<int, std::shared_ptr<simulated_socket>> sockets_;
  int next_fd_ = first_simulated_fd;  ///< No number is used twice.
};

}  // namespace csp::detail

#endif  // CSP_SRC_NET_SIMULATED_NETWORK_HPP
