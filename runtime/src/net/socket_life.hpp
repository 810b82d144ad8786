#ifndef CSP_SRC_NET_SOCKET_LIFE_HPP
#define CSP_SRC_NET_SOCKET_LIFE_HPP

#include <csp/detail/socket_call.hpp>

#include "io/descriptor.hpp"

namespace csp::detail {

/// Takes charge of a new non-blocking socket, and closes it if that throws.
socket_handle adopt_socket(int fd, protocol kind);

/// While one lives and is true, the socket's number is not closed or reused.
class socket_use : immovable {
 public:
  explicit socket_use(socket_id id) noexcept
      : record_(id.fd >= 0 ? &descriptor::at(id.fd) : nullptr) {
    if (record_ != nullptr && !record_->begin_use(id.generation)) record_ = nullptr;
  }
  ~socket_use() {
    if (record_ != nullptr) record_->end_use();
  }

  explicit operator bool() const noexcept { return record_ != nullptr; }
  descriptor& record() const noexcept { return *record_; }

 private:
  descriptor* record_;
};

}  // namespace csp::detail

#endif  // CSP_SRC_NET_SOCKET_LIFE_HPP
