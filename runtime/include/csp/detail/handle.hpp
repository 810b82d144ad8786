#ifndef CSP_DETAIL_HANDLE_HPP
#define CSP_DETAIL_HANDLE_HPP

// What chan, sender, receiver and task have in common.

#include <type_traits>
#include <utility>

#include <csp/detail/value.hpp>
#include <csp/detail/waiter.hpp>

namespace csp::detail {

/// Marks a constructor that takes over a reference.
struct adopt {};

/// A counted reference to a channel. Null, as after a move, is the channel that is never ready.
class channel_handle {
 public:
  channel_handle(adopt /*unused*/, channel_header* target) noexcept : channel_(target) {}
  channel_handle(const channel_handle& other) noexcept : channel_(other.channel_) {
    retain(channel_);
  }
  channel_handle(channel_handle&& other) noexcept
      : channel_(std::exchange(other.channel_, nullptr)) {}
  channel_handle& operator=(channel_handle other) noexcept {
    std::swap(channel_, other.channel_);
    return *this;
  }
  ~channel_handle() { release(channel_); }

  friend channel_header* channel_of(const channel_handle& handle) noexcept {
    return handle.channel_;
  }
  friend bool operator==(const channel_handle& a, const channel_handle& b) noexcept {
    return a.channel_ == b.channel_;
  }
  friend bool operator!=(const channel_handle& a, const channel_handle& b) noexcept {
    return !(a == b);
  }
  friend bool operator<(const channel_handle& a, const channel_handle& b) noexcept {
    return a.address() < b.address();
  }
  friend bool operator>(const channel_handle& a, const channel_handle& b) noexcept { return b < a; }
  friend bool operator<=(const channel_handle& a, const channel_handle& b) noexcept {
    return !(b < a);
  }
  friend bool operator>=(const channel_handle& a, const channel_handle& b) noexcept {
    return !(a < b);
  }

 private:
  std::uintptr_t address() const noexcept { return reinterpret_cast<std::uintptr_t>(channel_); }

  channel_header* channel_;
};

struct handle_hash {
  std::size_t operator()(const channel_handle& handle) const noexcept {
    return reinterpret_cast<std::uintptr_t>(channel_of(handle)) / alignof(void*);
  }
};

// Anything with a member type `csp_takes` or `csp_puts`, and a channel_of() that argument-dependent
// lookup finds, can be taken from or put to. That includes classes derived from the handles.
template <class C>
using taken_t = typename remove_cvref_t<C>::csp_takes;
template <class C>
using put_t = typename remove_cvref_t<C>::csp_puts;

template <class C, class = void>
inline constexpr bool is_source = false;
template <class C>
inline constexpr bool is_source<C, std::void_t<taken_t<C>>> = true;

/// The element type of a chan, sender, receiver or task, ignoring cv and references.
template <class C>
using element_t = typename remove_cvref_t<C>::element_type;

}  // namespace csp::detail

#endif  // CSP_DETAIL_HANDLE_HPP
