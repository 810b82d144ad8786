#ifndef CSP_IO_DESCRIPTOR_HPP
#define CSP_IO_DESCRIPTOR_HPP

// A stream over any descriptor.

#include <cstddef>
#include <string_view>
#include <system_error>
#include <utility>

#include <csp/csp.hpp>
#include <csp/detail/asio_stream.hpp>
#include <csp/detail/socket_call.hpp>

namespace csp {
namespace detail {

/// Throws std::system_error if it is not open, or is one of csp's already.
socket_handle adopt_descriptor(int fd);

/// As perform(), for a descriptor that may be a file or a device.
inline void perform_on_any(socket_call& call) {
  do {
    detail::socket_step(call);
    if (call.must_block) detail::blocking_step(call);
  } while (!call.is_over);
}

}  // namespace detail

namespace io {

/// A pipe, a terminal or the like. Its members are a socket's.
class descriptor : public detail::asio_stream<descriptor> {
 public:
  using asio_stream::write_some;

  /// Closed.
  descriptor() = default;
  /// Takes `fd` over, and leaves its flags as they are. Throws std::system_error.
  explicit descriptor(int fd) : handle_(detail::adopt_descriptor(fd)) {}
  explicit descriptor(detail::socket_handle handle) noexcept : handle_(std::move(handle)) {}

  std::size_t read(void* data, std::size_t size) const {
    return transfer(detail::socket_action::read, data, size, nullptr, nullptr);
  }
  std::size_t read(void* data, std::size_t size, std::error_code& error) const {
    return transfer(detail::socket_action::read, data, size, nullptr, &error);
  }

  std::size_t write(const void* data, std::size_t size) const {
    return transfer(detail::socket_action::write, data, size, nullptr, nullptr);
  }
  std::size_t write(const void* data, std::size_t size, std::error_code& error) const {
    return transfer(detail::socket_action::write, data, size, nullptr, &error);
  }
  std::size_t write(const void* data, std::size_t size, std::size_t& sent) const {
    sent = 0;
    return transfer(detail::socket_action::write, data, size, &sent, nullptr);
  }

  std::size_t write_some(const void* data, std::size_t size) const {
    return transfer(detail::socket_action::write_some, data, size, nullptr, nullptr);
  }
  std::size_t write_some(const void* data, std::size_t size, std::error_code& error) const {
    return transfer(detail::socket_action::write_some, data, size, nullptr, &error);
  }

  void close() const noexcept { detail::close_socket(handle_.id()); }
  int fd() const noexcept { return detail::descriptor_of(handle_.id()); }

  // For io::copy.
  detail::socket_id csp_id() const noexcept { return handle_.id(); }
  void csp_unread(std::string_view bytes) const { detail::unread(handle_.id(), bytes); }

 private:
  std::size_t transfer(detail::socket_action action, const void* data, std::size_t size,
                       std::size_t* progress, std::error_code* error) const {
    detail::socket_call call{handle_.id(), action, data, size, nullptr, progress};
    detail::perform_on_any(call);
    return error != nullptr ? call.result(*error) : call.result();
  }

  detail::socket_handle handle_;
};

// Each is a duplicate, so closing it leaves the process's own open. Throws std::system_error.
descriptor standard_input();
descriptor standard_output();
descriptor standard_error();

}  // namespace io
}  // namespace csp

#endif  // CSP_IO_DESCRIPTOR_HPP
