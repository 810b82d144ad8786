// One step of an operation on a socket: a system call that does not block, and what follows from
// it.

#include <csp/detail/socket_call.hpp>

#include <netinet/in.h>
#include <netinet/tcp.h>

#include <cstring>

#include <csp/time.hpp>

#include "block/claim.hpp"
#include "block/holding.hpp"
#include "block/scheduler_core.hpp"
#include "net/socket_life.hpp"
#include "net/system_address.hpp"
#include "thread/thread_state.hpp"

namespace csp::detail {
namespace {

/// A Unix listener's full queue makes no event when it has room again.
constexpr std::chrono::milliseconds unix_connect_pause{1};

/// The socket_call says which actions write through its pointers.
template <class T>
T* writable_at(const void* address) noexcept {
  return static_cast<T*>(const_cast<void*>(address));
}

readiness readiness_for(socket_action action) noexcept {
  const bool inward = action == socket_action::read || action == socket_action::accept ||
                      action == socket_action::receive_from;
  return inward ? readiness::readable : readiness::writable;
}

/// Linux reports as accept's own the errors of a connection that failed while it was queued.
bool concerns_only_the_client(int error) noexcept {
  return error == ECONNABORTED || error == EPROTO || error == ENETDOWN || error == ENETUNREACH ||
         error == EHOSTDOWN || error == EHOSTUNREACH || error == ENONET || error == ENOPROTOOPT;
}

// Each gives the count, or an errno negated.

ssize_t or_error(ssize_t result) noexcept { return result < 0 ? -errno : result; }

ssize_t accept_into(const socket_call& call) {
  const int fd = accept4(call.id.fd, nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC);
  if (fd < 0) return concerns_only_the_client(errno) ? -EINTR : -errno;
  *writable_at<socket_handle>(call.data) = adopt_socket(fd, call.id.kind);
  return 0;
}

/// Called again, connect() tells how the first call's attempt has gone.
ssize_t go_on_connecting(const socket_call& call) noexcept {
  const raw_address& peer = raw_of(*call.peer);
  if (connect(call.id.fd, as_system(peer), peer.size) == 0 || errno == EISCONN) return 0;
  return errno == EINPROGRESS || errno == EALREADY ? -EAGAIN : -errno;
}

ssize_t receive_datagram(const socket_call& call) noexcept {
  raw_address sender = room_for_address();
  const ssize_t result = or_error(recvfrom(call.id.fd, writable_at<void>(call.data), call.size, 0,
                                           as_system(sender), &sender.size));
  if (result >= 0) *writable_at<net::address>(call.peer) = net::address(sender);
  return result;
}

/// A TCP socket tells, along with the data, how much is left.
ssize_t read_stream(const socket_call& call, descriptor& record, std::uint32_t edges) noexcept {
  if (call.size == 0) return 0;
  // Only a pool's worker is sure to look at the poller before it sleeps.
  if (record.is_drained(edges) && this_thread().queue != nullptr) return -EAGAIN;
  iovec buffer{writable_at<void>(call.data), call.size};
  alignas(cmsghdr) char control[CMSG_SPACE(sizeof(int))];
  msghdr message{};
  message.msg_iov = &buffer;
  message.msg_iovlen = 1;
  if (call.id.kind == protocol::tcp) {  // A Unix socket would be handed descriptors there.
    message.msg_control = control;
    message.msg_controllen = sizeof control;
  }
  const ssize_t result = or_error(recvmsg(call.id.fd, &message, 0));
  const cmsghdr* const note = result > 0 ? CMSG_FIRSTHDR(&message) : nullptr;
  if (note != nullptr && note->cmsg_level == IPPROTO_TCP && note->cmsg_type == TCP_CM_INQ) {
    int left = 0;
    std::memcpy(&left, CMSG_DATA(note), sizeof left);
    if (left == 0) record.note_drained(edges);
  }
  return result;
}

ssize_t make_system_call(const socket_call& call, descriptor& record, std::uint32_t edges) {
  const int fd = call.id.fd;
  switch (call.action) {
    case socket_action::read: return read_stream(call, record, edges);
    case socket_action::accept: return accept_into(call);
    case socket_action::connect: return go_on_connecting(call);
    case socket_action::receive_from: return receive_datagram(call);
    case socket_action::send_to: {
      const raw_address& peer = raw_of(*call.peer);
      return or_error(sendto(fd, call.data, call.size, MSG_NOSIGNAL, as_system(peer), peer.size));
    }
    default:
      return or_error(send(fd, static_cast<const char*>(call.data) + call.count,
                           call.size - call.count, MSG_NOSIGNAL));
  }
}

void end_with(socket_call& call, int error) noexcept {
  call.error = error;
  call.is_over = true;
}

enum class step_end : std::uint8_t { goes_on, parked, must_pause };

step_end attempt(socket_call& call, waiter& request, block& self) {
  const socket_use use(call.id);
  if (!use) {
    end_with(call, EBADF);
    return step_end::goes_on;
  }
  descriptor& record = use.record();
  const readiness wanted = readiness_for(call.action);
  const std::uint32_t edges = record.edges(wanted);
  const ssize_t result = make_system_call(call, record, edges);
  if (result >= 0) {
    call.count += static_cast<std::size_t>(result);
    if (call.progress != nullptr) *call.progress = call.count;
    call.is_over = call.action != socket_action::write || call.count == call.size;
  } else if (result == -EAGAIN) {
    if (call.action == socket_action::connect && call.id.kind == protocol::unix_stream)
      return step_end::must_pause;
    try {
      if (record.park_until_edge(wanted, edges, request, self)) return step_end::parked;
    } catch (const std::system_error& refusal) {
      end_with(call, refusal.code().value());
    }
  } else if (result != -EINTR) {
    end_with(call, static_cast<int>(-result));
  }
  return step_end::goes_on;
}

}  // namespace

CSP_ENTRY_POINT bool socket_step_operation::start(block& self) {
  if (thread_unless_holding(self) == nullptr) return start_holding(*this, self);
  waiter& request = waiting_.link();
  if (must_throw_cancelled(self)) {
    request.owner = &self;
    request.result = outcome::interrupted;
    return give_way_before_throwing(this_thread(), self);
  }
  const step_end end = attempt(*call_, request, self);
  if (end == step_end::parked) return false;
  if (CSP_UNLIKELY(end == step_end::must_pause)) {
    const receiver<unit> pause = csp::timer(unix_connect_pause);
    request.channel = channel_of(pause);
    return start_request(request, self);
  }
  request.result = outcome::closed;
  return keep_running(this_thread(), self);
}

void socket_call::throw_error() const {
  constexpr const char* names[] = {"read",    "write",        "write",  "accept",
                                   "connect", "receive_from", "send_to"};
  throw std::system_error(system_error_code(error),
                          std::string("csp: ") + names[static_cast<int>(action)]);
}

}  // namespace csp::detail
