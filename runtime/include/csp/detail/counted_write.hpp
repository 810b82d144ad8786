#ifndef CSP_DETAIL_COUNTED_WRITE_HPP
#define CSP_DETAIL_COUNTED_WRITE_HPP

#include <cstddef>
#include <system_error>
#include <type_traits>
#include <utility>

#include <csp/detail/traits.hpp>

namespace csp::detail {

template <class Stream>
using counted_write_call = decltype(std::declval<Stream&>().write(
    std::declval<const char*>(), std::size_t{}, std::declval<std::size_t&>()));

/// Writes all of it. If that throws, `sent` is what the stream is known to have accepted.
template <class Stream>
void write_counting(Stream& target, const char* data, std::size_t size, std::size_t& sent) {
  sent = 0;
  if constexpr (supports<counted_write_call, Stream>) {
    target.write(data, size, sent);
  } else if constexpr (std::is_same_v<decltype(target.write(data, size)), std::size_t>) {
    while (sent < size) {
      const std::size_t count = target.write(data + sent, size - sent);
      if (count == 0)
        throw std::system_error(std::make_error_code(std::errc::io_error), "csp: write");
      sent += count;
    }
  } else {
    target.write(data, size);
    sent = size;
  }
}

}  // namespace csp::detail

#endif  // CSP_DETAIL_COUNTED_WRITE_HPP
