// Simulated UDP. Each datagram has a delay of its own, so a later one may overtake it.

#include <algorithm>

#include "net/simulated/network.hpp"
#include "net/system_calls.hpp"

namespace csp::detail {
namespace {

class simulated_udp_socket final : public simulated_socket {
 public:
  using simulated_socket::bind_port;
  using simulated_socket::simulated_socket;

  ssize_t step(socket_call& call) override {
    return call.action == socket_action::send_to ? send_to(call) : receive_from(call);
  }
  void close(closing /*manner*/) override { release_port(); }

 private:
  struct datagram {
    /// What it takes of the receiver's buffer. Linux counts its own records too.
    std::size_t cost() const noexcept { return bytes.size() + 768; }

    std::string bytes;
    endpoint sender;
  };

  static constexpr std::size_t largest_datagram = 65507;
  static constexpr std::size_t buffer_size = 212992;  // Linux's default.

  bool is_ready(readiness wanted) const noexcept override {
    return wanted == readiness::writable || !received_.empty();
  }

  ssize_t send_to(const socket_call& call) {
    const endpoint target = endpoint::of(*call.peer);
    if (target.ip.empty() || target.port == 0) return -EINVAL;
    if (target.is_ipv6() && !local.is_ipv6()) return -EAFNOSUPPORT;
    if (call.size > largest_datagram) return -EMSGSIZE;
    simulated_machine* const place = network.route(host, target.ip);
    if (local.is_loopback() && place != &host) return -EINVAL;
    if (place != nullptr && !network.loses_datagram()) {
      datagram sent{{static_cast<const char*>(call.data), call.size},
                    {local.is_wildcard() ? source_for(target) : local.ip, local.port}};
      network.send_once(host, *place, [place, target, sent = std::move(sent)] {
        if (simulated_socket* const receiver = bound_at(*place, protocol::udp, target))
          static_cast<simulated_udp_socket*>(receiver)->arrive(sent);
      });
    }
    return static_cast<ssize_t>(call.size);
  }

  void arrive(const datagram& next) {
    if (buffered_ >= buffer_size) return;
    received_.push_back(next);
    buffered_ += next.cost();
    notify();
  }

  ssize_t receive_from(socket_call& call) {
    if (received_.empty()) return -EAGAIN;
    const datagram& first = received_.front();
    *writable_at<net::address>(call.peer) = first.sender.as_address();
    const std::size_t count = first.bytes.copy(writable_at<char>(call.data), call.size);
    if (count < first.bytes.size()) call.error = EMSGSIZE;
    buffered_ -= first.cost();
    received_.pop_front();
    return static_cast<ssize_t>(count);
  }

  std::deque<datagram> received_;
  std::size_t buffered_ = 0;
};

}  // namespace

std::shared_ptr<simulated_socket> make_udp_socket(simulated_network& network,
                                                  simulated_machine& host,
                                                  const net::address& local, int& error) {
  const auto made = std::make_shared<simulated_udp_socket>(network, host, protocol::udp);
  error = -made->bind_port(endpoint::of(local));
  return error == 0 ? made : nullptr;
}

}  // namespace csp::detail
