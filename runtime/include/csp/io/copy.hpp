#ifndef CSP_IO_COPY_HPP
#define CSP_IO_COPY_HPP

// Copying one stream to another.
//
// What has been read and not written when a copy throws is put back into its source, if that is
// one of csp's. A long copy from a socket or a pipe, or between files, stays in the kernel.

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string_view>
#include <system_error>
#include <type_traits>
#include <utility>

#include <csp/detail/counted_write.hpp>
#include <csp/detail/socket_call.hpp>
#include <csp/detail/traits.hpp>
#include <csp/io/descriptor.hpp>
#include <csp/io/file.hpp>
#include <csp/net/socket.hpp>

namespace csp {
namespace detail {

/// A class derived from one of these may have a read() or a write() of its own.
template <class Stream, class Plain = remove_cvref_t<Stream>>
inline constexpr bool is_plain_stream =
    std::is_same_v<Plain, net::socket> || std::is_same_v<Plain, io::descriptor> ||
    std::is_same_v<Plain, io::file>;

template <class Stream>
using unread_call = decltype(std::declval<Stream&>().csp_unread(std::string_view()));

/// Copies a part from one file's position to the other's, and may hold its thread. Gives 0 at the
/// end, and if the kernel will not: a plain read or write then tells which it was.
std::size_t copy_file_part(socket_id from, socket_id to) noexcept;

/// The pipe that a splice needs between its two ends. What is left in it goes back to the source.
class splice_pipe : immovable {
 public:
  splice_pipe(socket_id from, socket_id to) noexcept;
  ~splice_pipe();

  /// Zero if these two cannot be spliced.
  std::size_t capacity() const noexcept { return capacity_; }
  const int* read_end() const noexcept { return &ends_[0]; }
  const int* write_end() const noexcept { return &ends_[1]; }

 private:
  socket_id from_;
  int ends_[2] = {-1, -1};
  std::size_t capacity_ = 0;
};

/// True if it came to the end of the source. False if the rest needs a buffer.
inline bool copy_in_kernel(socket_id from, socket_id to, std::uint64_t& copied) {
  if (from.kind == protocol::file && to.kind == protocol::file) {
    for (std::size_t count = 1; count != 0; copied += count) {
      csp::yield();  // Where a cancellation ends it.
      count = detail::copy_file_part(from, to);
    }
    return false;
  }
  const splice_pipe pipe(from, to);
  if (pipe.capacity() == 0) return false;
  for (;;) {
    socket_call in{from, socket_action::splice_from, pipe.write_end(), pipe.capacity()};
    detail::perform_on_any(in);
    if (std::error_code error; in.result(error) == 0 && error == std::errc::invalid_argument)
      return false;
    if (in.result() == 0) return true;

    socket_call out{to, socket_action::splice_to, pipe.read_end(), in.count};
    try {
      detail::perform_on_any(out);
    } catch (...) {
      copied += out.count;
      throw;
    }
    std::error_code error;
    copied += out.result(error);
    if (error == std::errc::invalid_argument) return false;
    out.result();
  }
}

}  // namespace detail

namespace io {

/// Copies to the end of `from`, and gives the count. Keeps `copied` up to date, so that it is right
/// after a cancellation or an error too.
template <class From, class To>
std::uint64_t copy(From&& from, To&& to, std::uint64_t& copied) {
  constexpr std::size_t buffer_size = 65536;
  // A shorter copy would not repay the setting up of a pipe.
  [[maybe_unused]] constexpr std::uint64_t long_copy = 4 * buffer_size;
  const std::unique_ptr<char[]> buffer(new char[buffer_size]);
  copied = 0;
  while (const std::size_t count = from.read(buffer.get(), buffer_size)) {
    std::size_t sent = 0;
    try {
      detail::write_counting(to, buffer.get(), count, sent);
    } catch (...) {
      copied += sent;
      if constexpr (detail::supports<detail::unread_call, From>)
        from.csp_unread(std::string_view(buffer.get() + sent, count - sent));
      throw;
    }
    copied += count;
    if constexpr (detail::is_plain_stream<From> && detail::is_plain_stream<To>) {
      if (copied >= long_copy && copied - count < long_copy &&
          detail::copy_in_kernel(from.csp_id(), to.csp_id(), copied))
        break;
    }
  }
  return copied;
}

template <class From, class To>
std::uint64_t copy(From&& from, To&& to) {
  std::uint64_t copied = 0;
  return io::copy(from, to, copied);
}

}  // namespace io
}  // namespace csp

#endif  // CSP_IO_COPY_HPP
