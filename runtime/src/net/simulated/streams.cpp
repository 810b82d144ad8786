// Simulated TCP and Unix sockets, and their listeners.
//
// What one end sends waits in the other's `in_flight_`, and each packet that arrives delivers the
// oldest segment there. So delays vary, but nothing overtakes. A socket is owned by the network
// while it is open, by its listener until it is accepted, and by its peer once it has closed.

#include <sys/un.h>

#include <algorithm>
#include <cstddef>

#include "net/simulated/network.hpp"
#include "net/system_calls.hpp"

namespace csp::detail {
namespace {

/// A Unix address as its listener's key. An abstract one starts with a NUL.
std::string path_in(const net::address& whole) {
  const raw_address& raw = raw_of(whole);
  return {raw.bytes + offsetof(sockaddr_un, sun_path), raw.bytes + raw.size};
}

class simulated_stream;

class simulated_listener final : public simulated_socket {
 public:
  using simulated_socket::simulated_socket;

  int bind(const net::address& wanted) {
    if (kind == protocol::tcp) return bind_port(endpoint::of(wanted));
    path_ = path_in(wanted);
    return host.unix_listeners.emplace(path_, this).second ? 0 : -EADDRINUSE;
  }

  bool is_full() const noexcept { return queue_.size() > backlog; }

  void enqueue(std::shared_ptr<simulated_socket> client) {
    queue_.push_back(std::move(client));
    notify();
  }

  ssize_t step(socket_call& call) override {
    if (queue_.empty()) return -EAGAIN;
    *writable_at<socket_handle>(call.data) = network.adopt(queue_.front());
    queue_.pop_front();
    return 0;
  }

  void close(closing /*manner*/) override {
    kind == protocol::tcp ? release_port() : static_cast<void>(host.unix_listeners.erase(path_));
    for (const auto& each : std::exchange(queue_, {})) each->close(closing::by_crash);
  }

  void lose_link(const simulated_machine& a, const simulated_machine& b) override {
    for (const auto& each : queue_) each->lose_link(a, b);
  }

 private:
  static constexpr std::size_t backlog = 4096;  // Linux's default somaxconn.

  bool is_ready(readiness wanted) const noexcept override {
    return wanted == readiness::readable && !queue_.empty();
  }

  std::string path_;
  std::deque<std::shared_ptr<simulated_socket>> queue_;
};

class simulated_stream final : public simulated_socket {
 public:
  using simulated_socket::simulated_socket;

  static void join(simulated_stream& a, simulated_stream& b) {
    for (const auto& [self, other] : {std::pair(&a, &b), std::pair(&b, &a)}) {
      self->peer_ = other->shared();
      self->peer_host_ = &other->host;
      self->remote_ = other->local;
      self->room_ = least_window << simulated_network::choose(3);
      self->phase_ = phase::connected;
    }
  }

  ssize_t step(socket_call& call) override {
    if (call.action == socket_action::connect) return connect(*call.peer);
    const bool is_read = call.action == socket_action::read;
    const std::size_t possible = std::max<std::size_t>(is_read ? unread_count() : room_, 1);
    const std::size_t size =
        simulated_network::shortened(std::min(call.size - call.count, possible));
    if (is_read) return receive_now(writable_at<void>(call.data), size);
    return send_now({static_cast<const char*>(call.data) + call.count, size});
  }

  ssize_t receive_now(void* data, std::size_t size) override {
    if (size == 0) return 0;
    if (unread_count() == 0) {
      if (has_end_) return 0;
      return error_ != 0 ? -std::exchange(error_, 0) : phase_ == phase::broken ? 0 : -EAGAIN;
    }
    const std::size_t count = received_.copy(static_cast<char*>(data), size, read_up_to_);
    read_up_to_ += count;
    if (read_up_to_ > received_.size() / 2) received_.erase(0, std::exchange(read_up_to_, 0));
    const std::size_t again = std::min(count, put_back_);
    put_back_ -= again;
    if (const auto other = peer_.lock()) {
      other->room_ += count - again;
      other->notify();
    }
    return static_cast<ssize_t>(count);
  }

  ssize_t send_now(std::string_view bytes) override {
    if (error_ != 0 && kind == protocol::tcp) return -std::exchange(error_, 0);
    if (!can_send()) return -EPIPE;
    if (bytes.empty()) return 0;
    if (room_ == 0) return -EAGAIN;
    bytes = bytes.substr(0, room_);
    room_ -= bytes.size();
    transmit({segment::data, std::string(bytes)});
    return static_cast<ssize_t>(bytes.size());
  }

  int shut_down_writing() override {
    if (phase_ == phase::broken && kind == protocol::tcp) return -ENOTCONN;
    if (!std::exchange(has_sent_end_, true)) transmit({segment::end, {}});
    notify();
    return 0;
  }

  net::address peer() const override {
    return kind == protocol::tcp ? remote_.as_address() : net::address();
  }

  void unread(std::string_view bytes) override {
    received_.replace(0, std::exchange(read_up_to_, 0), bytes);
    put_back_ += bytes.size();
    notify();
  }

  void close(closing manner) override {
    is_closed_ = true;
    const bool resets = manner == closing::by_crash || unread_count() > put_back_;
    if (phase_ == phase::broken) return;
    const std::shared_ptr<simulated_stream> other = peer_.lock();
    closed_peer_ = nullptr;
    if (!other || other->is_closed_) return;
    other->closed_peer_ = shared();
    if (resets) phase_ = phase::broken;
    // A Unix socket has no reset to wait for: its next write fails.
    if (kind == protocol::unix_stream) other->has_sent_end_ = true;
    transmit({resets ? segment::reset : segment::end, {}});
  }

  void lose_link(const simulated_machine& a, const simulated_machine& b) override {
    if ((&host == &a && peer_host_ == &b) || (&host == &b && peer_host_ == &a)) fail(ETIMEDOUT);
  }

 private:
  enum class phase : std::uint8_t { fresh, connecting, connected, broken };

  struct segment {
    enum : std::uint8_t { data, end, reset } what;
    std::string bytes;
  };

  static constexpr std::size_t least_window = 65536;
  /// Linux sends a SYN again after 1, 2, ... 32 s, and gives up 64 s after the last.
  static constexpr unsigned syn_retries = 6;

  std::shared_ptr<simulated_stream> shared() {
    return std::static_pointer_cast<simulated_stream>(shared_from_this());
  }
  std::size_t unread_count() const noexcept { return received_.size() - read_up_to_; }
  bool can_send() const noexcept { return phase_ == phase::connected && !has_sent_end_; }

  bool is_ready(readiness wanted) const noexcept override {
    if (phase_ != phase::connected) return phase_ == phase::broken;
    if (wanted == readiness::readable) return unread_count() != 0 || has_end_;
    return room_ != 0 || has_sent_end_;
  }

  void transmit(segment next) {
    const std::shared_ptr<simulated_stream> other = peer_.lock();
    if (!other) return;
    other->in_flight_.push_back(std::move(next));
    if (kind == protocol::unix_stream) return other->deliver_oldest();
    network.send_reliably(host, other->host, [other] { other->deliver_oldest(); });
  }

  void deliver_oldest() {
    const segment next = std::move(in_flight_.front());
    in_flight_.pop_front();
    if (next.what == segment::reset) return fail(has_end_ ? EPIPE : ECONNRESET);
    if (next.what == segment::data && (is_closed_ || phase_ == phase::broken)) {
      phase_ = phase::broken;
      return transmit({segment::reset, {}});
    }
    if (phase_ == phase::broken) return;
    received_ += next.bytes;
    has_end_ |= next.what == segment::end;
    notify();
  }

  /// The next call gives the error, after any bytes that have come already.
  void fail(int error) noexcept {
    if (std::exchange(phase_, phase::broken) != phase::broken) error_ = error;
    notify();
  }

  ssize_t connect(const net::address& target) {
    if (phase_ == phase::fresh && kind == protocol::unix_stream) return connect_unix(target);
    if (phase_ == phase::fresh) {
      remote_ = endpoint::of(target);
      if (remote_.is_wildcard()) remote_.ip = remote_.is_ipv6() ? "::1" : "127.0.0.1";
      simulated_machine* const place = network.route(host, remote_.ip);
      if (place == nullptr) return -EHOSTUNREACH;
      local = {source_for(remote_), unused_port()};
      phase_ = phase::connecting;
      send_syn(*place, 0);
    }
    if (phase_ == phase::connecting) return -EAGAIN;
    return peer_host_ != nullptr ? 0 : -error_;
  }

  ssize_t connect_unix(const net::address& target) {
    const std::string path = path_in(target);
    const auto found = host.unix_listeners.find(path);
    if (found == host.unix_listeners.end()) return path[0] == '\0' ? -ECONNREFUSED : -ENOENT;
    auto& listener = *static_cast<simulated_listener*>(found->second);
    if (listener.is_full()) return -EAGAIN;
    join_queue_of(listener);
    return 0;
  }

  void join_queue_of(simulated_listener& listener) {
    const auto accepted = std::make_shared<simulated_stream>(network, listener.host, kind);
    accepted->local = remote_;
    join(*this, *accepted);
    listener.enqueue(accepted);
  }

  /// The whole handshake takes one trip there and one back, and happens at its end.
  void send_syn(simulated_machine& place, unsigned attempt) {
    const auto unanswered = [self = shared()] {
      return !self->is_closed_ && self->phase_ == phase::connecting;
    };
    network.send_once(host, place, [this, &place, unanswered] {
      network.send_once(place, host, [this, &place, unanswered] {
        if (unanswered()) answer_syn(place);
      });
    });
    network.after(std::chrono::seconds(1U << attempt), [this, &place, attempt, unanswered] {
      if (unanswered()) attempt < syn_retries ? send_syn(place, attempt + 1) : fail(ETIMEDOUT);
    });
  }

  void answer_syn(simulated_machine& place) {
    auto* const listener = static_cast<simulated_listener*>(bound_at(place, kind, remote_));
    if (listener == nullptr) return fail(ECONNREFUSED);
    if (listener->is_full()) return;
    join_queue_of(*listener);
    notify();
  }

  phase phase_ = phase::fresh;
  endpoint remote_;
  simulated_machine* peer_host_ = nullptr;  ///< Null unless it has ever been connected.
  std::weak_ptr<simulated_stream> peer_;
  /// Keeps a peer that has closed, which must still answer data with a reset.
  std::shared_ptr<simulated_stream> closed_peer_;
  std::size_t room_ = 0;  ///< How much more it may send before the peer reads.
  bool has_sent_end_ = false;
  bool is_closed_ = false;

  std::deque<segment> in_flight_;
  std::string received_;
  std::size_t read_up_to_ = 0;
  std::size_t put_back_ = 0;  ///< Of the unread bytes, those that the peer has had room for.
  bool has_end_ = false;
  int error_ = 0;  ///< Until a call has given it.
};

}  // namespace

std::shared_ptr<simulated_socket> make_stream(simulated_network& network, simulated_machine& host,
                                              protocol kind) {
  return std::make_shared<simulated_stream>(network, host, kind);
}

std::pair<std::shared_ptr<simulated_socket>, std::shared_ptr<simulated_socket>> make_stream_pair(
    simulated_network& network, simulated_machine& host) {
  const auto first = std::make_shared<simulated_stream>(network, host, protocol::unix_stream);
  const auto second = std::make_shared<simulated_stream>(network, host, protocol::unix_stream);
  simulated_stream::join(*first, *second);
  return {first, second};
}

std::shared_ptr<simulated_socket> make_listener(simulated_network& network, simulated_machine& host,
                                                protocol kind, const net::address& local,
                                                int& error) {
  const auto made = std::make_shared<simulated_listener>(network, host, kind);
  error = -made->bind(local);
  return error == 0 ? made : nullptr;
}

}  // namespace csp::detail
