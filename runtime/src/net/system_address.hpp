#ifndef CSP_SRC_NET_SYSTEM_ADDRESS_HPP
#define CSP_SRC_NET_SYSTEM_ADDRESS_HPP

// Between csp's addresses and errors, and the system's.

#include <sys/socket.h>

#include <cerrno>
#include <cstddef>
#include <cstring>
#include <system_error>

#include <csp/net/address.hpp>

namespace csp::detail {

inline const sockaddr* as_system(const raw_address& raw) noexcept {
  return reinterpret_cast<const sockaddr*>(raw.bytes);
}

inline sockaddr* as_system(raw_address& raw) noexcept {
  return reinterpret_cast<sockaddr*>(raw.bytes);
}

template <class Address>
Address copy_as(const raw_address& raw) noexcept {
  Address typed{};
  std::memcpy(&typed, raw.bytes, sizeof typed);
  return typed;
}

/// Gives neither addresses nor an error for a name.
lookup parse_numeric_host(const std::string& host, int port);
std::error_code unknown_name_error();

net::address copy_of(const void* system, std::size_t size) noexcept;

/// A socket that takes both families gives an IPv4 peer as an IPv6 address, which an IPv4 socket
/// refuses. This is the IPv4 form, which either accepts.
raw_address unmapped(const raw_address& raw) noexcept;

/// For a system call to fill in.
inline raw_address room_for_address() noexcept {
  raw_address room;
  room.size = sizeof room.bytes;
  return room;
}

inline int family_of(const net::address& whole) noexcept {
  return as_system(raw_of(whole))->sa_family;
}

inline std::error_code system_error_code(int number = errno) noexcept {
  return {number, std::system_category()};
}

}  // namespace csp::detail

#endif  // CSP_SRC_NET_SYSTEM_ADDRESS_HPP
