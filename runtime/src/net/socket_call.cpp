// One step of an operation on a socket: a system call that does not block, and what follows from
// it.

#include <csp/detail/socket_call.hpp>

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>

#include <cstring>

#include <csp/blocking.hpp>

#include "block/claim.hpp"
#include "block/holding.hpp"
#include "net/socket_life.hpp"
#include "net/system_address.hpp"
#include "net/system_calls.hpp"
#include "scheduler/scheduler_core.hpp"
#include "thread/thread_state.hpp"

namespace csp::detail {
namespace {

readiness readiness_for(socket_action action) noexcept {
  const bool inward = action == socket_action::read || action == socket_action::accept ||
                      action == socket_action::receive_from || action == socket_action::splice_from;
  return inward ? readiness::readable : readiness::writable;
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

ssize_t make_system_call(socket_call& call, descriptor& record, std::uint32_t edges) {
  const bool is_socket = call.id.kind < protocol::device;
  switch (call.action) {
    case socket_action::read:
      if (CSP_UNLIKELY(record.has_unread()) && call.offset < 0) {
        if (const std::size_t count = record.take_unread(writable_at<void>(call.data), call.size))
          return static_cast<ssize_t>(count);
      }
      if (is_socket) return read_stream(call, record, edges);
      break;
    case socket_action::write_some:
    case socket_action::write:
      if (!is_socket) break;
      return or_error(send(call.id.fd, static_cast<const char*>(call.data) + call.count,
                           call.size - call.count, MSG_NOSIGNAL));
    case socket_action::accept: return accept_into(call);
    case socket_action::connect: return go_on_connecting(call.id, *call.peer);
    case socket_action::receive_from: return receive_datagram(call);
    case socket_action::send_to: return send_datagram(call);
    case socket_action::splice_from:
    case socket_action::splice_to: return splice_with_pipe(call, blocking::forbidden);
  }
  return transfer_on_device(call, blocking::forbidden);
}

void end_with(socket_call& call, int error) noexcept {
  call.error = error;
  call.is_over = true;
}

/// Takes in the result of a system call that need not be waited on.
void settle(socket_call& call, ssize_t result) noexcept {
  if (result >= 0) {
    call.count += static_cast<std::size_t>(result);
    if (call.progress != nullptr) *call.progress = call.count;
    const bool must_move_all =
        call.action == socket_action::write || call.action == socket_action::splice_to;
    call.is_over = !must_move_all || call.count == call.size;
  } else if (result == needs_blocking_call) {
    call.must_block = true;
  } else if (result != -EINTR) {
    end_with(call, static_cast<int>(-result));
  }
}

/// No event tells of room in a Unix listener's queue: see connect_when_room().
bool must_wait(const socket_call& call, ssize_t result) noexcept {
  return result == -EAGAIN &&
         (call.action != socket_action::connect || call.id.kind != protocol::unix_stream);
}

/// Gives the gate to wait at, or an empty handle. The disk, and whoever reads a pipe or terminal,
/// are waited for on the thread while time stands still, so that their speed changes nothing.
gate attempt_in_simulation(socket_call& call) {
  const network_call ordered;
  if (simulated_socket* const socket = find_simulated(call.id)) {
    const ssize_t result = socket->step(call);
    if (must_wait(call, result)) return socket->when_ready(readiness_for(call.action));
    settle(call, result);
    return {};
  }
  const socket_use use(call.id);
  const bool is_read = readiness_for(call.action) == readiness::readable;
  if (!use) end_with(call, EBADF);
  if (use && call.id.kind < protocol::device) refuse_in_simulation("a socket that it did not make");
  if (use && call.id.kind != protocol::file && is_read)
    refuse_in_simulation("input from a pipe or terminal");
  if (use && is_read && use.record().has_unread() && call.offset < 0)
    settle(call, make_system_call(call, use.record(), 0));
  for (pollfd room{call.id.fd, POLLOUT, 0}; !call.is_over;) {
    if (!is_read) ::poll(&room, 1, -1);
    blocking_step(call);
  }
  return {};
}

/// True if the block has parked.
bool attempt(socket_call& call, waiter& request, block& self) {
  const socket_use use(call.id);
  if (!use) {
    end_with(call, EBADF);
    return false;
  }
  descriptor& record = use.record();
  const readiness wanted = readiness_for(call.action);
  const std::uint32_t edges = record.edges(wanted);
  const ssize_t result = make_system_call(call, record, edges);
  if (!must_wait(call, result)) {
    settle(call, result);
    return false;
  }
  try {
    return record.park_until_edge(wanted, edges, request, self);
  } catch (const std::system_error& refusal) {
    end_with(call, refusal.code().value());
    return false;
  }
}

}  // namespace

CSP_ENTRY_POINT bool socket_step_operation::start(block& self) {
  if (thread_unless_holding(self) == nullptr) return start_holding(*this, self);
  waiter& request = waiting_.link();
  announce_operation(this_thread(), self, wait_kind::descriptor, request.where);
  if (must_throw_cancelled(self)) {
    request.owner = &self;
    request.result = outcome::interrupted;
    return give_way_before_throwing(this_thread(), self);
  }
  if (CSP_UNLIKELY(is_simulating(this_thread()))) {
    const gate awaited = attempt_in_simulation(*call_);
    request.channel = channel_of(awaited);
    if (request.channel != nullptr) return waiting_.start(self);
  } else if (attempt(*call_, request, self)) {
    return false;
  }
  request.result = outcome::closed;
  return keep_running(this_thread(), self);
}

CSP_ENTRY_POINT void blocking_step(socket_call& call) noexcept {
  call.must_block = false;
  const socket_use use(call.id);
  if (!use) return end_with(call, EBADF);
  const bool is_splice =
      call.action == socket_action::splice_from || call.action == socket_action::splice_to;
  const ssize_t result = run_blocking([&] {
    return is_splice ? splice_with_pipe(call, blocking::allowed)
                     : transfer_on_device(call, blocking::allowed);
  });
  // Another program may have made the device non-blocking meanwhile. The next step then parks.
  if (result != -EAGAIN || call.id.kind == protocol::file) settle(call, result);
}

void socket_call::throw_error() const {
  constexpr const char* names[] = {"read",         "write",   "write", "accept", "connect",
                                   "receive_from", "send_to", "read",  "write"};
  throw std::system_error(system_error_code(error),
                          std::string("csp: ") + names[static_cast<int>(action)]);
}

}  // namespace csp::detail
