#ifndef CSP_DETAIL_SOCKET_CALL_HPP
#define CSP_DETAIL_SOCKET_CALL_HPP

// The untyped half of sockets, and of the other streams that have a descriptor. Every operation is
// a socket_call, which perform() drives a step at a time, here where cspc can see it.

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>
#include <vector>

#include <csp/chan.hpp>
#include <csp/net/address.hpp>
#include <csp/operations.hpp>
#include <csp/unit.hpp>

namespace csp::detail {

enum class protocol : std::uint8_t {
  tcp,
  udp,
  unix_stream,
  device,  ///< A terminal or the like. Others may share it, so it may be in blocking mode.
  pipe,    ///< The same holds.
  file,    ///< It is always ready, although a call may wait for the disk.
};

/// Names one socket for good: once that is closed, it names none, whoever gets the number.
struct socket_id {
  int fd = -1;
  std::uint32_t generation = 0;
  protocol kind = protocol::tcp;
};

/// -1 once it is closed.
int descriptor_of(socket_id id) noexcept;
void close_socket(socket_id id) noexcept;
std::error_code shut_down_writing(socket_id id) noexcept;
net::address peer_of(socket_id id, std::error_code& error) noexcept;
// One system call each, with no park.
std::size_t send_now(socket_id id, std::string_view bytes, std::error_code& error);
void receive_now(socket_id id, void* data, std::size_t size) noexcept;

/// Puts bytes back, for the next reads to give first.
void unread(socket_id id, std::string_view bytes);

/// Owns a socket.
class socket_handle {
 public:
  socket_handle() = default;
  explicit socket_handle(socket_id id) noexcept : id_(id) {}
  socket_handle(socket_handle&& other) noexcept : id_(std::exchange(other.id_, {})) {}
  socket_handle& operator=(socket_handle other) noexcept {
    std::swap(id_, other.id_);
    return *this;
  }
  ~socket_handle() {
    if (id_.fd >= 0) close_socket(id_);
  }

  socket_id id() const noexcept { return id_; }

 private:
  socket_id id_;
};

struct bound_socket {
  socket_handle handle;
  std::uint16_t port = 0;
};

/// Binds to the first address that this host has, and listens unless it is for UDP.
bound_socket bind_socket(const std::vector<net::address>& candidates, protocol kind,
                         std::error_code& error);
net::address unix_address(const std::string& path, std::error_code& error);

/// The file of a Unix listener. It is removed if it is still the same file, and once no process has
/// the socket open.
class socket_file {
 public:
  socket_file() = default;
  explicit socket_file(const std::string& path);

  void remove() const noexcept;

 private:
  std::string path_;
  std::uint64_t device_ = 0;
  std::uint64_t inode_ = 0;
};

enum class socket_action : std::uint8_t {
  read,
  write_some,
  write,
  accept,
  connect,
  receive_from,
  send_to,
  splice_from,  ///< Into a pipe that is empty.
  splice_to     ///< Out of a pipe, all `size` bytes.
};

/// It holds no pointer to the socket's object, which may be moved or destroyed while it is parked.
struct socket_call {
  socket_id id;
  socket_action action;
  /// The buffer; for accept, a socket_handle; for a splice, the pipe's descriptor. Only what the
  /// action reads from may be const.
  const void* data = nullptr;
  std::size_t size = 0;
  const net::address* peer = nullptr;  ///< Written by receive_from.
  std::size_t* progress = nullptr;     ///< If set, it follows `count`.
  std::int64_t offset = -1;            ///< In a file, or -1 for its own position.

  std::size_t count = 0;
  int error = 0;
  bool is_over = false;
  /// The step could do nothing without holding its thread, so blocking_step() must follow.
  bool must_block = false;

  std::size_t result(std::error_code& given) const noexcept {
    given = error == 0 ? std::error_code() : std::error_code(error, std::system_category());
    return count;
  }
  std::size_t result() const {
    if (error != 0) throw_error();
    return count;
  }
  [[noreturn]] void throw_error() const;
};

/// Makes one system call and, if that would block, parks until another is worth trying. A block
/// that is cancelled makes none, so a cancellation loses nothing that one had done.
class socket_step_operation {
 public:
  socket_step_operation(socket_call& call, site where) noexcept
      : call_(&call), waiting_(nullptr, where) {}

  bool start(block& self);
  void finish() { waiting_.finish(); }

 private:
  socket_call* call_;
  take_operation<unit> waiting_;
};

namespace ops {

inline socket_step_operation socket_step(socket_call& call, site where = site::current()) noexcept {
  return {call, where};
}

}  // namespace ops

/// cspc knows it by its name, as it does csp::take.
inline void socket_step(socket_call& call) {
  auto operation = ops::socket_step(call);
  wait_for(operation);
  operation.finish();
}

/// Makes the system call that a step on a file or device has left to it.
void blocking_step(socket_call& call) noexcept;

inline void perform(socket_call& call) {
  do {
    detail::socket_step(call);
  } while (!call.is_over);
}

}  // namespace csp::detail

#endif  // CSP_DETAIL_SOCKET_CALL_HPP
