#ifndef CSP_SRC_NET_SOCKET_LIFE_HPP
#define CSP_SRC_NET_SOCKET_LIFE_HPP

#include <csp/detail/socket_call.hpp>

#include "io/descriptor.hpp"
#include "net/simulated/entry.hpp"

namespace csp::detail {

/// Takes charge of a descriptor, and closes it if that throws. A socket must be non-blocking.
socket_handle adopt_socket(int fd, protocol kind);

/// Binds a new socket, and listens unless it is for UDP.
bound_socket bind_to(const net::address& local, protocol kind, std::error_code& error);

/// While one lives and is true, the socket's number is not closed or reused. A simulated
/// socket has no descriptor, so for that it is false.
class socket_use : immovable {
 public:
  explicit socket_use(socket_id id) noexcept
      : record_(id.fd >= 0 && !is_simulated(id) ? &descriptor::at(id.fd) : nullptr) {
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
