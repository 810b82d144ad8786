// Receiving and sending datagrams.
//
// A socket on every interface would answer from whichever address the route picks, and a client
// takes no answer from an address that it did not ask. So a sender's address remembers where its
// datagram arrived, and the same socket answers from there.

#include <netinet/in.h>

#include <cstring>

#include "net/system_address.hpp"
#include "net/system_calls.hpp"

namespace csp::detail {
namespace {

/// A socket of both families gives an IPv4 datagram's destination in both forms.
struct control_messages {
  alignas(cmsghdr) char bytes[CMSG_SPACE(sizeof(in_pktinfo)) + CMSG_SPACE(sizeof(in6_pktinfo)) +
                              128];  // And room for what the user has asked for, as timestamps.
};

template <class Info>
Info info_in(const cmsghdr& note) noexcept {
  Info info{};
  std::memcpy(&info, CMSG_DATA(&note), sizeof info);
  return info;
}

arrival_point arrival_of(msghdr& message, socket_id receiver) noexcept {
  arrival_point point{receiver.fd, receiver.generation, AF_UNSPEC, {}};
  for (cmsghdr* note = CMSG_FIRSTHDR(&message); note != nullptr;
       note = CMSG_NXTHDR(&message, note)) {
    if (note->cmsg_level == IPPROTO_IP && note->cmsg_type == IP_PKTINFO) {
      // For a broadcast, this is the interface's own address.
      const in_addr local = info_in<in_pktinfo>(*note).ipi_spec_dst;
      point.family = AF_INET;
      std::memcpy(point.host, &local, sizeof local);
    } else if (note->cmsg_level == IPPROTO_IPV6 && note->cmsg_type == IPV6_PKTINFO) {
      const in6_addr local = info_in<in6_pktinfo>(*note).ipi6_addr;
      if (IN6_IS_ADDR_V4MAPPED(&local) || IN6_IS_ADDR_MULTICAST(&local)) continue;
      point.family = AF_INET6;
      std::memcpy(point.host, &local, sizeof local);
    }
  }
  return point;
}

template <class Info>
void attach(msghdr& message, control_messages& room, int level, int type,
            const Info& info) noexcept {
  message.msg_control = room.bytes;
  message.msg_controllen = CMSG_SPACE(sizeof info);
  cmsghdr& note = *CMSG_FIRSTHDR(&message);
  note.cmsg_level = level;
  note.cmsg_type = type;
  note.cmsg_len = CMSG_LEN(sizeof info);
  std::memcpy(CMSG_DATA(&note), &info, sizeof info);
}

void leave_from(const arrival_point& point, msghdr& message, control_messages& room) noexcept {
  if (point.family == AF_INET) {
    in_pktinfo info{};
    std::memcpy(&info.ipi_spec_dst, point.host, sizeof info.ipi_spec_dst);
    attach(message, room, IPPROTO_IP, IP_PKTINFO, info);
  } else if (point.family == AF_INET6) {
    in6_pktinfo info{};
    std::memcpy(&info.ipi6_addr, point.host, sizeof info.ipi6_addr);
    attach(message, room, IPPROTO_IPV6, IPV6_PKTINFO, info);
  }
}

msghdr message_of(raw_address& peer, iovec& buffer) noexcept {
  msghdr message{};
  message.msg_name = peer.bytes;
  message.msg_namelen = peer.size;
  message.msg_iov = &buffer;
  message.msg_iovlen = 1;
  return message;
}

}  // namespace

ssize_t receive_datagram(socket_call& call) noexcept {
  raw_address sender = room_for_address();
  iovec buffer{writable_at<void>(call.data), call.size};
  control_messages room{};
  msghdr message = message_of(sender, buffer);
  message.msg_control = room.bytes;
  message.msg_controllen = sizeof room.bytes;
  const ssize_t result = or_error(recvmsg(call.id.fd, &message, 0));
  if (result < 0) return result;
  sender.size = message.msg_namelen;
  sender.arrival = arrival_of(message, call.id);
  *writable_at<net::address>(call.peer) = net::address(sender);
  if ((message.msg_flags & MSG_TRUNC) != 0) call.error = EMSGSIZE;
  return result;
}

ssize_t send_datagram(const socket_call& call) noexcept {
  raw_address target = unmapped(raw_of(*call.peer));
  iovec buffer{writable_at<void>(call.data), call.size};
  control_messages room{};
  msghdr message = message_of(target, buffer);
  if (target.arrival.fd == call.id.fd && target.arrival.generation == call.id.generation)
    leave_from(target.arrival, message, room);
  const ssize_t result = or_error(sendmsg(call.id.fd, &message, MSG_NOSIGNAL));
  if (message.msg_control == nullptr || (result != -EINVAL && result != -ENETUNREACH))
    return result;
  message = message_of(target, buffer);  // The host no longer has that address.
  return or_error(sendmsg(call.id.fd, &message, MSG_NOSIGNAL));
}

}  // namespace csp::detail
