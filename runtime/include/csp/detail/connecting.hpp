#ifndef CSP_DETAIL_CONNECTING_HPP
#define CSP_DETAIL_CONNECTING_HPP

// Making connections. The parks are here, where cspc can see them.

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <string>
#include <system_error>
#include <vector>

#include <csp/alts.hpp>
#include <csp/chan.hpp>
#include <csp/detail/socket_call.hpp>
#include <csp/net/address.hpp>
#include <csp/time.hpp>

namespace csp::detail {

socket_handle open_socket(const net::address& family, protocol kind, std::error_code& error);

inline socket_handle connect_to(const net::address& peer, protocol kind, std::error_code& error) {
  socket_handle opened = open_socket(peer, kind, error);
  if (error) return {};
  socket_call call{opened.id(), socket_action::connect, nullptr, 0, &peer};
  perform(call);
  call.result(error);
  return error ? socket_handle() : std::move(opened);
}

/// Tries a host's addresses as RFC 8305 says: the families take turns, and each attempt starts when
/// one has failed or the last has had 250 ms. The first to succeed wins, and the rest are closed.
class connection_race {
 public:
  explicit connection_race(const std::vector<net::address>& candidates);

  /// True once one attempt has succeeded or all have failed. Otherwise wait for one of events().
  bool advance();
  const std::vector<receiver<unit>>& events() const noexcept { return events_; }

  /// The error is that of the first address.
  socket_handle result(std::error_code& error);

 private:
  struct attempt {
    net::address peer;
    socket_handle socket;  ///< Open while it is in progress, or has won.
    std::error_code error;
  };

  /// True if it has succeeded.
  bool go_on(attempt& one);

  std::vector<attempt> attempts_;
  std::size_t started_ = 0;
  std::chrono::steady_clock::time_point next_start_ = std::chrono::steady_clock::time_point::min();
  std::vector<receiver<unit>> events_;
  socket_handle winner_;
};

inline socket_handle connect_to_any(const std::vector<net::address>& candidates,
                                    std::error_code& error) {
  if (candidates.size() == 1) return connect_to(candidates.front(), protocol::tcp, error);
  connection_race race(candidates);
  while (!race.advance()) csp::alts(race.events());
  return race.result(error);
}

/// A place among those who wait for room in the queue of one Unix listener.
class unix_connect_turn : immovable {
 public:
  explicit unix_connect_turn(std::string path);
  ~unix_connect_turn();

  /// Parks until those ahead have connected or given up.
  void wait() {
    csp::put(turns_, unit{});
    is_first_ = true;
  }

 private:
  std::string path_;
  chan<unit> turns_;
  bool is_first_ = false;
};

/// Linux makes no event when a full queue has room again. So only the first in line tries again,
/// and ever less often.
inline socket_handle connect_when_room(const std::string& path, const net::address& peer,
                                       std::error_code& error) {
  constexpr std::chrono::microseconds longest_pause = std::chrono::milliseconds(100);
  unix_connect_turn turn(path);
  turn.wait();
  for (std::chrono::microseconds pause(100);; pause = std::min(2 * pause, longest_pause)) {
    socket_handle connected = connect_to(peer, protocol::unix_stream, error);
    if (error != std::errc::resource_unavailable_try_again) return connected;
    csp::sleep(pause);
  }
}

}  // namespace csp::detail

#endif  // CSP_DETAIL_CONNECTING_HPP
