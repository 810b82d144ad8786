#ifndef CSP_DETAIL_TLS_CONNECTION_HPP
#define CSP_DETAIL_TLS_CONNECTION_HPP

// Moves bytes between a TLS engine and its socket.
//
// Only the holder of `reading_` reads the socket, and only the holder of `writing_` writes it, so
// neither waits for the other. A park holds no bytes of its own: what was received is in the engine
// and what is encrypted is in `unsent_`. A cancellation therefore leaves the stream whole, and a
// block of its own sends the rest of `unsent_`, as the kernel would a socket's.

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <memory>
#include <string>
#include <system_error>
#include <utility>

#include <csp/detail/cleanup.hpp>
#include <csp/detail/tls_engine.hpp>
#include <csp/net.hpp>
#include <csp/sync/mutex.hpp>

namespace csp::detail {

class tls_connection final : public cleanup, public std::enable_shared_from_this<tls_connection> {
 public:
  tls_connection(net::socket transport, const tls::context& settings)
      : socket(std::move(transport)), engine(settings) {}

  void handshake(std::error_code& error) {
    for (bool needs_input = true; needs_input && !error;) {
      const tls_engine::outcome step = engine.handshake();
      flush(error);  // After a failure, this is the alert that tells the peer why.
      if (step.error) error = step.error;
      needs_input = step.needs_input;
      if (needs_input && !error) receive(error);
    }
  }

  std::size_t read(void* data, std::size_t size, std::error_code& error) {
    error.clear();
    if (size == 0) return 0;
    const csp::mutex::guard turn = reading_.hold();
    while (!error) {
      const tls_engine::outcome step = engine.decrypt(data, size);
      error = step.error;
      if (step.count == 0) flush_if_room();  // An alert, for which the peer may be waiting.
      if (!step.needs_input) return step.count;
      receive(error);
    }
    return 0;
  }

  /// `sent` counts the bytes that are encrypted, which reach the peer before any later ones.
  void write(const char* data, std::size_t size, std::size_t& sent, std::error_code& error) {
    constexpr std::size_t most_at_once = 65536;
    sent = 0;
    is_write_unfinished_ = true;
    const csp::mutex::guard turn = writing_.hold();
    is_write_unfinished_ = true;  // Another write may have finished meanwhile.
    flush_or_hand_over(error);
    while (!error && sent < size) {
      const tls_engine::outcome step =
          engine.encrypt(data + sent, std::min(size - sent, most_at_once));
      sent += step.count;
      error = step.error;
      if (!error) flush_or_hand_over(error);
    }
    is_write_unfinished_ = static_cast<bool>(error);
  }

  void shutdown_write(std::error_code& error) {
    const csp::mutex::guard turn = writing_.hold();
    error = engine.encrypt_end();
    if (!error) flush_or_hand_over(error);
  }

  /// Tells the peer that the stream is complete, unless a write was left unfinished.
  void clean_up() override {
    constexpr std::chrono::seconds patience{5};  // As Go's.
    const auto deadline = csp::now() + patience;
    if (is_write_unfinished_ || socket.fd() < 0) return;
    if (const auto turn = writing_.try_hold()) return send_end(deadline);
    try {
      csp::with_deadline(deadline, [&] {
        const csp::mutex::guard turn = writing_.hold();
        send_end(deadline);
      });
    } catch (const timed_out&) {
      // The peer finds the stream cut short.
    }
  }

  const net::socket socket;
  tls_engine engine;

 private:
  static constexpr std::size_t inbox_size = 17408;  // A whole record.

  void receive(std::error_code& error) {
    const std::size_t count = socket.read(inbox_.get(), inbox_size, error);
    if (count != 0) {
      engine.add_input(inbox_.get(), count);
    } else if (!error) {
      error = tls::errc::stream_truncated;
    }
  }

  void flush(std::error_code& error) {
    error.clear();
    engine.take_output(unsent_);
    while (!unsent_.empty() && !error)
      unsent_.erase(0, socket.write_some(unsent_.data(), unsent_.size(), error));
  }

  void flush_or_hand_over(std::error_code& error) {
    try {
      flush(error);
    } catch (const cancelled&) {
      csp::go([self = shared_from_this()] {
        const csp::mutex::guard turn = self->writing_.hold();
        std::error_code ignored;  // The stream's next call meets it again.
        self->flush(ignored);
      }).detach();
      throw;
    }
  }

  void send_end(std::chrono::steady_clock::time_point deadline) {
    if (is_write_unfinished_ || engine.encrypt_end()) return;
    while (!send_without_waiting()) {
      if (csp::alts(csp::writable(socket.fd()), csp::timeout_at(deadline)).index() == 1) return;
    }
    // To close with input unread, such as session tickets, would reset the connection.
    if (const auto no_reader = reading_.try_hold())
      receive_now(socket.csp_id(), inbox_.get(), inbox_size);
  }

  void flush_if_room() {
    if (const auto turn = writing_.try_hold()) send_without_waiting();
  }

  /// False if it is worth trying again when there is room.
  bool send_without_waiting() {
    engine.take_output(unsent_);
    if (unsent_.empty()) return true;
    std::error_code error;
    unsent_.erase(0, send_now(socket.csp_id(), unsent_, error));
    return unsent_.empty() || (error && error != std::errc::resource_unavailable_try_again);
  }

  csp::mutex reading_;
  const std::unique_ptr<char[]> inbox_{new char[inbox_size]};

  csp::mutex writing_;
  std::string unsent_;
  std::atomic<bool> is_write_unfinished_{false};
};

}  // namespace csp::detail

#endif  // CSP_DETAIL_TLS_CONNECTION_HPP
