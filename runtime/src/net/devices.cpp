// Reading and writing what is not one of csp's sockets: files, pipes and terminals.
//
// O_NONBLOCK belongs to the open file, which the shell and other programs may share, so it is never
// set here. Each call is tried with RWF_NOWAIT instead. Where the system cannot answer that way, a
// device is asked with poll(), and what might still hold the thread is left to a blocking call.

#include <fcntl.h>
#include <sys/uio.h>

#include <algorithm>
#include <climits>
#include <csignal>

#include "base/threads.hpp"
#include "io/descriptor.hpp"
#include "net/system_calls.hpp"

namespace csp::detail {
namespace {

/// A cancellation is noticed between one call on a file and the next.
constexpr std::size_t largest_file_transfer = std::size_t{4} << 20U;

/// Makes a write that has no MSG_NOSIGNAL, and takes back the SIGPIPE that it raised.
template <class Write>
ssize_t without_sigpipe(std::size_t size, Write write) noexcept {
  sigset_t sigpipe;
  sigset_t before;
  sigemptyset(&sigpipe);
  sigaddset(&sigpipe, SIGPIPE);
  change_threads_signal_mask(SIG_BLOCK, &sigpipe, &before);
  const ssize_t result = write();
  // A write that fails part of the way gives its count, but has raised the signal all the same.
  if (result == -EPIPE || (result >= 0 && static_cast<std::size_t>(result) < size)) {
    const timespec at_once{};
    sigtimedwait(&sigpipe, nullptr, &at_once);
  }
  change_threads_signal_mask(SIG_SETMASK, &before, nullptr);
  return result;
}

ssize_t read_or_write(const socket_call& call, std::size_t most, int flags) noexcept {
  const iovec rest{writable_at<char>(call.data) + call.count,
                   std::min(call.size - call.count, most)};
  const off_t offset = call.offset < 0 ? -1 : call.offset + static_cast<off_t>(call.count);
  if (call.action == socket_action::read)
    return or_error(preadv2(call.id.fd, &rest, 1, offset, flags));
  const auto write = [&] { return or_error(pwritev2(call.id.fd, &rest, 1, offset, flags)); };
  return call.id.kind == protocol::file ? write() : without_sigpipe(rest.iov_len, write);
}

/// Zero may mean a FIFO that has had no writer yet or, on some kernels, a page that is not cached.
bool is_final(ssize_t result) noexcept {
  return result != 0 && result != -EAGAIN && result != -EOPNOTSUPP && result != -EINVAL &&
         result != -ENOSYS;
}

}  // namespace

ssize_t transfer_on_device(const socket_call& call, blocking permission) noexcept {
  if (call.size == 0) return 0;
  const bool is_file = call.id.kind == protocol::file;
  const bool is_read = call.action == socket_action::read;
  if (permission == blocking::allowed) {
    // A device that is ready to be written has room for PIPE_BUF, and may wait for any more.
    return read_or_write(call, is_file || is_read ? largest_file_transfer : PIPE_BUF, 0);
  }
  const ssize_t result = read_or_write(call, largest_file_transfer, RWF_NOWAIT);
  // Another device may say EAGAIN although it has no event to wait for, as /dev/zero does.
  if (is_final(result) || (result == -EAGAIN && call.id.kind == protocol::pipe)) return result;
  if (is_file) return needs_blocking_call;
  if (poll_now(call.id.fd, is_read ? readiness::readable : readiness::writable) == 0)
    return -EAGAIN;
  if ((fcntl(call.id.fd, F_GETFL) & O_NONBLOCK) == 0) return needs_blocking_call;
  return read_or_write(call, largest_file_transfer, 0);
}

ssize_t splice_with_pipe(const socket_call& call, blocking permission) noexcept {
  if (call.id.kind == protocol::file && permission == blocking::forbidden)
    return needs_blocking_call;
  const int pipe = *static_cast<const int*>(call.data);
  const std::size_t rest = call.size - call.count;
  if (call.action == socket_action::splice_from)
    return or_error(splice(call.id.fd, nullptr, pipe, nullptr, rest, SPLICE_F_NONBLOCK));
  return without_sigpipe(rest, [&] {
    return or_error(splice(pipe, nullptr, call.id.fd, nullptr, rest, SPLICE_F_NONBLOCK));
  });
}

}  // namespace csp::detail
