// Accepting and connecting.

#include <algorithm>
#include <cstring>
#include <iterator>

#include <csp/detail/connecting.hpp>
#include <csp/net.hpp>

#include "net/socket_life.hpp"
#include "net/system_address.hpp"
#include "net/system_calls.hpp"

namespace csp::detail {
namespace {

constexpr std::chrono::milliseconds attempt_delay{250};

/// Linux reports as accept's own the errors of a connection that failed while it was queued.
bool concerns_only_the_client(int error) noexcept {
  constexpr int errors[] = {ECONNABORTED, ECONNRESET,  ETIMEDOUT, EPROTO,
                            ENETDOWN,     ENETUNREACH, EHOSTDOWN, EHOSTUNREACH,
                            ENONET,       ENOPROTOOPT, EOPNOTSUPP};
  return std::find(std::begin(errors), std::end(errors), error) != std::end(errors);
}

void remember_peer(int fd, const raw_address& peer) noexcept {
  descriptor::at(fd).peer = copy_as<sockaddr_in6>(unmapped(peer));
}

/// If nobody listens on a local port, the system may pick that port for the client, whose SYN then
/// answers itself. A reset frees the port at once, for the server that is expected there.
bool reset_if_own_peer(int fd, const raw_address& peer) noexcept {
  raw_address own = room_for_address();
  if (getsockname(fd, as_system(own), &own.size) != 0 || own.size != peer.size ||
      std::memcmp(own.bytes, peer.bytes, own.size) != 0)
    return false;
  const linger at_once{1, 0};
  setsockopt(fd, SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
  return true;
}

}  // namespace

ssize_t accept_into(const socket_call& call) {
  raw_address peer = room_for_address();
  const int fd = accept4(call.id.fd, as_system(peer), &peer.size, SOCK_NONBLOCK | SOCK_CLOEXEC);
  if (fd < 0) return concerns_only_the_client(errno) ? -EINTR : -errno;
  *writable_at<socket_handle>(call.data) = adopt_socket(fd, call.id.kind);
  remember_peer(fd, peer);
  return 0;
}

/// Called again, connect() tells how the first call's attempt has gone.
ssize_t go_on_connecting(socket_id id, const net::address& peer) {
  const network_call ordered;
  if (auto* const simulated = find_simulated(id)) {
    socket_call call{id, socket_action::connect, nullptr, 0, &peer};
    return simulated->step(call);
  }
  const raw_address& asked = raw_of(peer);
  if (connect(id.fd, as_system(asked), asked.size) != 0 && errno != EISCONN)
    return errno == EINPROGRESS || errno == EALREADY ? -EAGAIN : -errno;
  if (id.kind != protocol::tcp) return 0;
  raw_address reached = room_for_address();  // It differs if a wildcard was asked for.
  if (getpeername(id.fd, as_system(reached), &reached.size) != 0) reached = asked;
  if (reset_if_own_peer(id.fd, reached)) return -ECONNREFUSED;
  remember_peer(id.fd, reached);
  return 0;
}

CSP_ENTRY_POINT connection_race::connection_race(const std::vector<net::address>& candidates) {
  std::vector<net::address> by_family[2];
  for (const net::address& each : candidates)
    by_family[family_of(each) == family_of(candidates.front()) ? 0 : 1].push_back(each);
  for (std::size_t turn = 0; attempts_.size() < candidates.size(); ++turn) {
    for (const std::vector<net::address>& family : by_family) {
      if (turn < family.size()) attempts_.push_back({family[turn], {}, {}});
    }
  }
}

bool connection_race::go_on(attempt& one) {
  const ssize_t result = go_on_connecting(one.socket.id(), one.peer);
  if (result == 0) {
    winner_ = std::move(one.socket);
  } else if (result == -EAGAIN) {
    events_.push_back(csp::writable(one.socket.id().fd));
  } else {
    one.error = system_error_code(static_cast<int>(-result));
    one.socket = {};
    next_start_ = std::chrono::steady_clock::time_point::min();
  }
  return result == 0;
}

CSP_ENTRY_POINT bool connection_race::advance() {
  events_.clear();
  for (std::size_t i = 0; i < started_; ++i) {
    if (!attempts_[i].error && go_on(attempts_[i])) return true;
  }
  while (started_ < attempts_.size() && csp::now() >= next_start_) {
    attempt& next = attempts_[started_++];
    next.socket = open_socket(next.peer, protocol::tcp, next.error);
    if (next.error) continue;
    next_start_ = csp::now() + attempt_delay;
    if (go_on(next)) return true;
  }
  if (started_ < attempts_.size()) events_.push_back(csp::timeout_at(next_start_));
  return events_.empty();
}

socket_handle connection_race::result(std::error_code& error) {
  error = winner_.id().fd >= 0 ? std::error_code() : attempts_.front().error;
  return std::move(winner_);
}

}  // namespace csp::detail
