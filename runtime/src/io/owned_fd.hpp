#ifndef CSP_SRC_IO_OWNED_FD_HPP
#define CSP_SRC_IO_OWNED_FD_HPP

#include <unistd.h>

#include <utility>

namespace csp::detail {

/// Closes a descriptor that no operation waits for. A negative number is none.
class owned_fd {
 public:
  owned_fd() = default;
  explicit owned_fd(int fd) noexcept : fd_(fd) {}
  owned_fd(owned_fd&& other) noexcept : fd_(other.release()) {}
  owned_fd& operator=(owned_fd other) noexcept {
    std::swap(fd_, other.fd_);
    return *this;
  }
  ~owned_fd() {
    if (fd_ >= 0) ::close(fd_);
  }

  explicit operator bool() const noexcept { return fd_ >= 0; }
  int get() const noexcept { return fd_; }
  int release() noexcept { return std::exchange(fd_, -1); }

 private:
  int fd_ = -1;
};

}  // namespace csp::detail

#endif  // CSP_SRC_IO_OWNED_FD_HPP
