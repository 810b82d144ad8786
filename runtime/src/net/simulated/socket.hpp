#ifndef CSP_SRC_NET_SIMULATED_SOCKET_HPP
#define CSP_SRC_NET_SIMULATED_SOCKET_HPP

// A socket of a simulated network. Its members stand in for the system calls of net/, and give
// what those would on Linux: a count, or an errno negated.

#include <sys/types.h>

#include <cerrno>
#include <memory>
#include <string>
#include <string_view>

#include <csp/detail/socket_call.hpp>

#include "io/descriptor.hpp"

namespace csp::detail {

class simulated_network;
struct simulated_machine;

/// No real descriptor has a number from here on, so the system refuses a call that is given one.
inline constexpr int first_simulated_fd = 1 << 30;

enum class closing : bool { orderly, by_crash };

/// An address as the simulation compares it.
struct endpoint {
  static endpoint of(const net::address& whole) { return {whole.host(), whole.port()}; }
  net::address as_address() const;

  bool is_wildcard() const noexcept { return ip == "0.0.0.0" || ip == "::"; }
  bool is_loopback() const noexcept { return ip.rfind("127.", 0) == 0 || ip == "::1"; }
  bool is_ipv6() const noexcept { return ip.find(':') != std::string::npos; }
  /// Whether a socket that is bound here gets what is sent to that address.
  bool covers(const endpoint& other) const noexcept {
    return ip == other.ip || ip == "::" || (ip == "0.0.0.0" && !other.is_ipv6());
  }

  std::string ip;
  std::uint16_t port = 0;
};

class simulated_socket : immovable, public std::enable_shared_from_this<simulated_socket> {
 public:
  simulated_socket(simulated_network& owner, simulated_machine& place, protocol chosen) noexcept
      : network(owner), host(place), kind(chosen) {}
  virtual ~simulated_socket() = default;

  /// Makes the call's next step. EAGAIN means that it must wait for when_ready().
  virtual ssize_t step(socket_call& call) = 0;
  virtual void close(closing manner) = 0;
  /// The link between these two has been cut for longer than TCP waits.
  virtual void lose_link(const simulated_machine& /*a*/, const simulated_machine& /*b*/) {}

  // Only a connection's socket has these.
  virtual ssize_t send_now(std::string_view /*bytes*/) { return -ENOTCONN; }
  virtual ssize_t receive_now(void* /*data*/, std::size_t /*size*/) { return -ENOTCONN; }
  virtual int shut_down_writing() { return -ENOTCONN; }
  virtual net::address peer() const { return {}; }
  virtual void unread(std::string_view /*bytes*/) {}

  gate when_ready(readiness wanted);
  /// After any change: opens the gates of the directions that are ready now.
  void notify() noexcept;
  void open_gates() noexcept;

  simulated_network& network;
  simulated_machine& host;
  const protocol kind;
  endpoint local;

 protected:
  virtual bool is_ready(readiness wanted) const noexcept = 0;

  /// Takes a TCP or UDP port of its host, or any free one for port 0. Gives 0 or an errno negated.
  int bind_port(endpoint wanted);
  void release_port() noexcept;
  /// The listener or UDP socket that gets what is sent there, or null.
  static simulated_socket* bound_at(simulated_machine& place, protocol wanted,
                                    const endpoint& target);
  std::uint16_t unused_port() noexcept;
  /// The address from which this host reaches `target`.
  std::string source_for(const endpoint& target) const;

 private:
  gate gates_[2];
};

// streams.cpp and datagrams.cpp. One that is bound is null if that fails.
std::shared_ptr<simulated_socket> make_stream(simulated_network& network, simulated_machine& host,
                                              protocol kind);
std::pair<std::shared_ptr<simulated_socket>, std::shared_ptr<simulated_socket>> make_stream_pair(
    simulated_network& network, simulated_machine& host);
std::shared_ptr<simulated_socket> make_listener(simulated_network& network, simulated_machine& host,
                                                protocol kind, const net::address& local,
                                                int& error);
std::shared_ptr<simulated_socket> make_udp_socket(simulated_network& network,
                                                  simulated_machine& host,
                                                  const net::address& local, int& error);

}  // namespace csp::detail

#endif  // CSP_SRC_NET_SIMULATED_SOCKET_HPP
