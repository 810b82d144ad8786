#ifndef CSP_IO_WRITER_HPP
#define CSP_IO_WRITER_HPP

// Buffered writing. A write accepts all its bytes even if it throws: what the stream has not taken
// stays in the buffer, for the next flush.

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <exception>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>

#include <csp/csp.hpp>
#include <csp/detail/cleanup.hpp>
#include <csp/detail/counted_write.hpp>

namespace csp::detail {
[[noreturn]] void throw_unflushed(std::size_t count, const std::exception& reason);
}  // namespace csp::detail

namespace csp::io {

/// It refers to a stream that is an lvalue, and owns one that is an rvalue. One block may use it at
/// a time.
template <class Stream>
class writer final : detail::cleanup {
 public:
  explicit writer(Stream&& target) : target_(std::forward<Stream>(target)) {}
  // NOLINTNEXTLINE(performance-noexcept-move-constructor): as noexcept as the stream.
  writer(writer&& other) noexcept(std::is_nothrow_move_constructible_v<Stream>)
      : target_(std::forward<Stream>(other.target_)),
        storage_(std::exchange(other.storage_, {})),
        used_(std::exchange(other.used_, 0)),
        left_by_failure_(std::exchange(other.left_by_failure_, {})) {}
  writer& operator=(writer&&) = delete;

  /// Flushes, unless the last flush threw and nothing was written since. Once the block is
  /// cancelled or unwinding, the stream has 100 ms for that, so that a peer who does not read
  /// cannot defeat a deadline.
  ~writer() {
    if (used_ != left_by_failure_.value_or(0)) detail::run_cleanup(*this);
  }

  std::size_t write(std::string_view text) {
    if (!try_append(text)) overflow(text);
    return text.size();
  }
  std::size_t write(const void* data, std::size_t size) {
    const std::string_view bytes(static_cast<const char*>(data), size);
    if (!try_append(bytes)) overflow(bytes);
    return size;
  }
  std::size_t write(const void* data, std::size_t size, std::size_t& sent) {
    sent = size;
    return write(data, size);
  }

  /// Parks until the stream has taken everything.
  void flush() {
    // After a failure, a stream such as TLS may itself hold bytes that it has counted as sent.
    if (used_ == 0 && !left_by_failure_) return;
    std::size_t sent = 0;
    try {
      detail::write_counting(target_, storage_.data(), used_, sent);
    } catch (...) {
      storage_.erase(0, sent);
      used_ -= sent;
      left_by_failure_ = used_;
      throw;
    }
    left_by_failure_.reset();
    used_ = 0;
    if (storage_.size() > capacity) std::string().swap(storage_);
  }

  /// What the stream has not taken yet.
  std::string_view buffered() const noexcept { return {storage_.data(), used_}; }

 private:
  static constexpr std::size_t capacity = 32768;

  bool try_append(std::string_view bytes) noexcept {
    if (bytes.size() > storage_.size() - used_) return false;
    std::char_traits<char>::copy(storage_.data() + used_, bytes.data(), bytes.size());
    used_ += bytes.size();
    return true;
  }

  /// The storage grows as it is needed, and beyond `capacity` only to keep what a write left.
  void append(std::string_view bytes) {
    const std::size_t needed = used_ + bytes.size();
    if (needed > storage_.size()) storage_.resize(std::max(needed, std::min(4 * needed, capacity)));
    try_append(bytes);
  }

  void overflow(std::string_view bytes) {
    std::size_t sent = 0;
    bool has_tried_stream = false;
    try {
      // The first write comes here. A loop of short-lived writers has no other place to end.
      detail::throw_if_cancelled();
      has_tried_stream = true;
      if (used_ + bytes.size() > capacity) flush();
      if (bytes.size() > capacity)
        return detail::write_counting(target_, bytes.data(), bytes.size(), sent);
    } catch (...) {
      append(bytes.substr(sent));
      if (has_tried_stream) left_by_failure_ = used_;
      throw;
    }
    append(bytes);
  }

  void clean_up() override {
    const bool is_unwinding = std::uncaught_exceptions() > exceptions_at_start_;
    try {
      if (std::uncaught_exceptions() == 0 && !cancellation_requested()) return flush();
    } catch (const cancelled&) {
      // What is left gets its last chance below.
    }
    try {
      const cancellation_shield shield;
      csp::with_timeout(std::chrono::milliseconds(100), [this] { flush(); });
    } catch (const std::exception& error) {
      if (!is_unwinding) detail::throw_unflushed(used_, error);
    }
  }

  Stream target_;
  std::string storage_;
  std::size_t used_ = 0;
  /// What was buffered when the stream last threw, until a flush succeeds.
  std::optional<std::size_t> left_by_failure_;
  int exceptions_at_start_ = std::uncaught_exceptions();
};

template <class Stream>
writer(Stream&&) -> writer<Stream>;

}  // namespace csp::io

#endif  // CSP_IO_WRITER_HPP
