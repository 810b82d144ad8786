#ifndef CSP_IO_READER_HPP
#define CSP_IO_READER_HPP

// Buffered reading. A call consumes bytes only when it returns them, so one that throws, for
// whatever reason, leaves them for the next.

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>

namespace csp {
namespace io {

/// A reader was asked for more at once than its limit.
class limit_exceeded : public std::length_error {
 public:
  using std::length_error::length_error;
};

/// The stream ended before read_exactly() had its bytes.
class unexpected_end : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace io

namespace detail {

/// The bytes that have been read and not yet consumed, and room after them. It starts small, and
/// grows while reads fill it.
class read_buffer {
 public:
  read_buffer() = default;
  read_buffer(read_buffer&& other) noexcept { swap(other); }
  read_buffer& operator=(read_buffer other) noexcept {
    swap(other);
    return *this;
  }

  const char* data() const noexcept { return storage_.data() + begin_; }
  std::size_t size() const noexcept { return end_ - begin_; }
  std::string_view bytes() const noexcept { return {data(), size()}; }
  void consume(std::size_t count) noexcept { begin_ += count; }
  std::string take(std::size_t count);
  void put_back(std::string_view bytes);

  /// Gives the size of room(), which is not zero. It makes none for holding more than `most`.
  std::size_t make_room(std::size_t most);
  char* room() noexcept { return storage_.data() + end_; }
  void add(std::size_t count) noexcept { end_ += count; }

 private:
  void swap(read_buffer& other) noexcept {
    storage_.swap(other.storage_);
    std::swap(begin_, other.begin_);
    std::swap(end_, other.end_);
  }

  std::string storage_;
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
};

[[noreturn]] void throw_limit_exceeded(const char* what, std::size_t limit);
[[noreturn]] void throw_unexpected_end(std::size_t had, std::size_t wanted);

}  // namespace detail

namespace io {

/// It refers to a stream that is an lvalue, and owns one that is an rvalue. One block may use it at
/// a time.
template <class Stream>
class reader {
 public:
  explicit reader(Stream&& source) : source_(std::forward<Stream>(source)) {}
  reader(Stream&& source, std::size_t limit) : source_(std::forward<Stream>(source)) {
    set_limit(limit);
  }

  /// The most bytes that one call may give as a string. Until it is set, that is 1 MiB for a line
  /// or read_until(), and 1 GiB for read_exactly() and read_all().
  void set_limit(std::size_t bytes) noexcept {
    line_limit_ = bulk_limit_ = std::min(bytes, std::string().max_size() / 2);
  }

  /// The next line without its "\n" or "\r\n", which the last may lack. Empty at the end.
  std::optional<std::string> read_line() {
    std::string_view line;
    if (!take_line(0, line) && !wait_for_line(line)) return std::nullopt;
    return std::optional<std::string>(std::in_place, line);
  }
  /// The same into a string, whose memory it uses again. False at the end.
  bool read_line(std::string& into) {
    std::string_view line;
    if (!take_line(0, line) && !wait_for_line(line)) return false;
    into.clear();  // With append(), this takes half the instructions of assign().
    into.append(line);
    return true;
  }

  /// Up to and with the delimiter, which the last piece may lack. Empty at the end.
  std::optional<std::string> read_until(std::string_view delimiter) {
    if (delimiter.empty()) throw std::invalid_argument("csp: read_until needs a delimiter");
    std::size_t length = 0;
    for (std::size_t searched = 0;;) {
      const std::size_t found = buffer_.bytes().find(delimiter, searched);
      length = found != std::string_view::npos ? found + delimiter.size() : buffer_.size();
      if (length > line_limit_) detail::throw_limit_exceeded("a delimited piece", line_limit_);
      searched = length - std::min(length, delimiter.size() - 1);
      if (found != std::string_view::npos || !fill(line_limit_ + 1)) break;
    }
    if (length == 0) return std::nullopt;
    return buffer_.take(length);
  }
  std::optional<std::string> read_until(char delimiter) {
    return read_until(std::string_view(&delimiter, 1));
  }

  /// As a socket's.
  std::size_t read(void* data, std::size_t size) {
    if (size == 0) return 0;
    if (buffer_.size() == 0) {
      if (size >= unbuffered_size) return source_.read(data, size);
      if (!fill(0)) return 0;
    }
    const std::size_t count = std::min(size, buffer_.size());
    std::memcpy(data, buffer_.data(), count);
    buffer_.consume(count);
    return count;
  }

  /// Throws unexpected_end if the stream has fewer.
  void read_exactly(void* data, std::size_t size) {
    if (buffer_.size() < size) wait_for(size);
    read(data, size);
  }
  /// The same as a string. Memory is taken as the bytes come, so `size` may be the peer's claim.
  std::string read_exactly(std::size_t size) {
    if (size > bulk_limit_) detail::throw_limit_exceeded("the size asked for", bulk_limit_);
    if (buffer_.size() < size) wait_for(size);
    return buffer_.take(size);
  }

  std::string read_all() {
    do {
      if (buffer_.size() > bulk_limit_) detail::throw_limit_exceeded("the stream", bulk_limit_);
    } while (fill(bulk_limit_ + 1));
    return buffer_.take(buffer_.size());
  }

  /// Parks until there is a byte to read, or the stream has ended.
  bool at_end() { return buffer_.size() == 0 && !fill(0); }

  /// What can be read without a park.
  std::string_view buffered() const noexcept { return buffer_.bytes(); }

  // For io::copy.
  void csp_unread(std::string_view bytes) { buffer_.put_back(bytes); }

 private:
  static constexpr std::size_t unbuffered_size = 16384;

  /// False at the end of the stream.
  bool fill(std::size_t most) {
    const std::size_t room = buffer_.make_room(most);
    const std::size_t count = source_.read(buffer_.room(), room);
    buffer_.add(count);
    return count != 0;
  }

  void wait_for(std::size_t size) {
    while (buffer_.size() < size) {
      if (!fill(size)) detail::throw_unexpected_end(buffer_.size(), size);
    }
  }

  // The line stays valid until the next fill().

  /// False if no "\n" is buffered. There is none in the first `searched` bytes.
  bool take_line(std::size_t searched, std::string_view& line) {
    const char* const first = buffer_.data();
    const void* const newline = std::memchr(first + searched, '\n', buffer_.size() - searched);
    if (newline == nullptr) return false;
    const auto end = static_cast<std::size_t>(static_cast<const char*>(newline) - first);
    line = {first, end != 0 && first[end - 1] == '\r' ? end - 1 : end};
    check_line(line.size());
    buffer_.consume(end + 1);
    return true;
  }

  bool wait_for_line(std::string_view& line) {
    for (;;) {
      const std::size_t searched = buffer_.size();
      if (searched != 0) check_line(buffer_.bytes().back() == '\r' ? searched - 1 : searched);
      if (!fill(line_limit_ + 2)) break;
      if (take_line(searched, line)) return true;
    }
    line = buffer_.bytes();
    check_line(line.size());
    buffer_.consume(line.size());
    return !line.empty();
  }

  void check_line(std::size_t length) const {
    if (length > line_limit_) detail::throw_limit_exceeded("a line", line_limit_);
  }

  Stream source_;
  detail::read_buffer buffer_;
  std::size_t line_limit_ = std::size_t{1} << 20U;
  std::size_t bulk_limit_ = std::size_t{1} << 30U;
};

template <class Stream>
reader(Stream&&) -> reader<Stream>;
template <class Stream>
reader(Stream&&, std::size_t) -> reader<Stream>;

}  // namespace io
}  // namespace csp

#endif  // CSP_IO_READER_HPP
