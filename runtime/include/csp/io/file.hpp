#ifndef CSP_IO_FILE_HPP
#define CSP_IO_FILE_HPP

// Files. What the page cache can answer is done at once, and the rest frees the worker meanwhile.

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string>
#include <system_error>
#include <utility>

#include <csp/csp.hpp>
#include <csp/detail/socket_call.hpp>
#include <csp/io/descriptor.hpp>

namespace csp {
namespace detail {

enum class file_mode : std::uint8_t { open, create, append, update };

// These may hold their thread.

/// The error is std::errc::resource_unavailable_try_again if it needs another program to act first.
socket_handle open_file(const std::string& path, file_mode mode, std::error_code& error);
std::error_code sync_file(socket_id id) noexcept;

/// Throws std::system_error if no file has such an offset.
std::int64_t checked_offset(std::uint64_t offset, std::size_t size);

}  // namespace detail

namespace io {

class file : public descriptor {
 public:
  /// Closed.
  file() = default;

  /// For reading.
  static file open(const std::string& path) { return open_as(detail::file_mode::open, path); }
  static file open(const std::string& path, std::error_code& error) {
    return open_as(detail::file_mode::open, path, error);
  }
  /// For reading and writing. It is made, or emptied.
  static file create(const std::string& path) { return open_as(detail::file_mode::create, path); }
  static file create(const std::string& path, std::error_code& error) {
    return open_as(detail::file_mode::create, path, error);
  }
  /// For reading and writing. It is made, or kept as it is.
  static file update(const std::string& path) { return open_as(detail::file_mode::update, path); }
  static file update(const std::string& path, std::error_code& error) {
    return open_as(detail::file_mode::update, path, error);
  }
  /// For writing at its end. It is made if it is missing.
  static file append(const std::string& path) { return open_as(detail::file_mode::append, path); }
  static file append(const std::string& path, std::error_code& error) {
    return open_as(detail::file_mode::append, path, error);
  }

  // These two leave the position alone, so any number of blocks may call them at once.

  /// Gives the count, which is less than `size` only at the end of the file.
  std::size_t read_at(void* data, std::size_t size, std::uint64_t offset) const {
    std::size_t count = 0;
    for (std::size_t last = 1; last != 0 && count < size; count += last) {
      detail::socket_call call{csp_id(), detail::socket_action::read,
                               static_cast<char*>(data) + count, size - count};
      call.offset = detail::checked_offset(offset + count, size - count);
      detail::perform_on_any(call);
      last = call.result();
    }
    return count;
  }

  std::size_t write_at(const void* data, std::size_t size, std::uint64_t offset) const {
    if (appends_) {  // Linux would write at the end instead.
      throw std::system_error(std::make_error_code(std::errc::invalid_argument),
                              "csp: write_at in a file that is open for appending");
    }
    detail::socket_call call{csp_id(), detail::socket_action::write, data, size};
    call.offset = detail::checked_offset(offset, size);
    detail::perform_on_any(call);
    return call.result();
  }

  /// Returns once what was written is on the disk.
  void sync(std::error_code& error) const {
    detail::throw_if_cancelled();
    error = detail::sync_file(csp_id());
  }
  void sync() const {
    std::error_code error;
    sync(error);
    if (error) throw std::system_error(error, "csp: sync");
  }

 private:
  file(detail::socket_handle handle, bool appends) noexcept
      : descriptor(std::move(handle)), appends_(appends) {}

  static file open_as(detail::file_mode mode, const std::string& path, std::error_code& error) {
    csp::yield();  // A block that is cancelled empties no file.
    for (;;) {
      detail::socket_handle opened = detail::open_file(path, mode, error);
      if (error != std::errc::resource_unavailable_try_again)
        return {std::move(opened), mode == detail::file_mode::append};
      csp::sleep(std::chrono::milliseconds(10));  // No event tells that a FIFO has a reader.
    }
  }

  static file open_as(detail::file_mode mode, const std::string& path) {
    std::error_code error;
    file opened = open_as(mode, path, error);
    if (error) throw std::system_error(error, "csp: open " + path);
    return opened;
  }

  bool appends_ = false;
};

}  // namespace io
}  // namespace csp

#endif  // CSP_IO_FILE_HPP
