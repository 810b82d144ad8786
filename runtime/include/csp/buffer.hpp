#ifndef CSP_BUFFER_HPP
#define CSP_BUFFER_HPP

// Buffer policies, and the interface for a buffer of your own.
//
// A buffer for chan<T> is a movable class with these members, called with the channel locked:
//
//   bool empty() const;   no value can be taken
//   bool full() const;    a put must wait
//   void push(T&&);       only when not full; may keep any number of values
//   T pop();              only when not empty
//
// and optionally:
//
//   void push(T&&, csp::deferred&);   instead of push(T&&), to run code after the unlock
//   void close();                     once, after the close and the last push; may take a deferred&
//   bool done() const;                true closes the channel; waiting puts end without a push
//
// They must not wait or use a channel.

#include <cstddef>
#include <type_traits>
#include <utility>

#include <csp/deferred.hpp>
#include <csp/detail/custom_buffer.hpp>
#include <csp/detail/memory.hpp>
#include <csp/detail/traits.hpp>
#include <csp/detail/value.hpp>
#include <csp/detail/waiter.hpp>

namespace csp {
namespace detail {

template <class Integer>
constexpr std::size_t checked_capacity(Integer capacity) {
  static_assert(std::is_integral_v<Integer> || std::is_enum_v<Integer>,
                "a buffer's capacity is an integer");
  if constexpr (std::is_signed_v<Integer>) {
    if (capacity < 0) throw_negative_capacity();
  }
  return static_cast<std::size_t>(capacity);
}

template <class B>
using pop_result = std::decay_t<decltype(std::declval<B&>().pop())>;

/// Presents a user's buffer, which accepts `In` and yields `Out`, as a custom_buffer.
template <class In, class Out, class Buffer>
class users_buffer final : public custom_buffer, public pooled<users_buffer<In, Out, Buffer>> {
 public:
  explicit users_buffer(Buffer buffer) : buffer_(std::move(buffer)) {}

  bool empty() const noexcept override { return buffer_.empty(); }
  bool full() const noexcept override { return buffer_.full(); }

  bool done() const noexcept override {
    if constexpr (supports<done_call, Buffer>) {
      return buffer_.done();
    } else {
      return false;
    }
  }

  void push(payload value, deferred& later) override {
    if constexpr (fits_word<In>) {
      push_value(from_word<In>(value), later);
    } else {
      push_value(std::move(*static_cast<In*>(value.address)), later);
    }
  }

  outcome pop(waiter& taker) override {
    if constexpr (fits_word<Out>) {
      taker.value = to_word<Out>(buffer_.pop());
    } else {
      ::new (taker.value.address) Out(buffer_.pop());
    }
    return outcome::transferred;
  }

  void close([[maybe_unused]] deferred& later) override {
    if constexpr (supports<deferring_close_call, Buffer>) {
      buffer_.close(later);
    } else if constexpr (supports<close_call, Buffer>) {
      buffer_.close();
    }
  }

 private:
  template <class B>
  using done_call = decltype(std::declval<const B&>().done());
  template <class B>
  using close_call = decltype(std::declval<B&>().close());
  template <class B>
  using deferring_close_call = decltype(std::declval<B&>().close(std::declval<deferred&>()));
  template <class B>
  using deferring_push_call =
      decltype(std::declval<B&>().push(std::declval<In>(), std::declval<deferred&>()));

  void push_value(In&& value, [[maybe_unused]] deferred& later) {
    if constexpr (supports<deferring_push_call, Buffer>) {
      buffer_.push(std::move(value), later);
    } else {
      buffer_.push(std::move(value));
    }
  }

  Buffer buffer_;
};

template <class In, class Out, class Buffer>
channel_header* make_buffered_channel(Buffer buffer) {
  return make_channel(*new users_buffer<In, Out, Buffer>(std::move(buffer)));
}

}  // namespace detail

/// Keeps the newest `capacity` values; a put never waits.
struct sliding {
  template <class Integer>
  explicit constexpr sliding(Integer count) : capacity(detail::checked_capacity(count)) {}
  std::size_t capacity;
};

/// Keeps the oldest `capacity` values; a put never waits.
struct dropping {
  template <class Integer>
  explicit constexpr dropping(Integer count) : capacity(detail::checked_capacity(count)) {}
  std::size_t capacity;
};

}  // namespace csp

#endif  // CSP_BUFFER_HPP
