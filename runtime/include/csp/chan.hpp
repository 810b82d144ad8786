#ifndef CSP_CHAN_HPP
#define CSP_CHAN_HPP

// Channel handles. They are cheap to copy, copies share the channel, and const ones can do
// everything.

#include <cstddef>
#include <new>
#include <optional>
#include <type_traits>
#include <utility>

#include <csp/buffer.hpp>
#include <csp/detail/handle.hpp>
#include <csp/detail/site.hpp>
#include <csp/operations.hpp>

namespace csp {

template <class T>
class receiver;
template <class T>
class unbounded;

namespace detail {

struct channel_end {};

/// The iterator of a range-for over a channel. It parks on construction and on each increment.
template <class T>
class channel_iterator {
 public:
  using value_type = T;
  using difference_type = std::ptrdiff_t;

  channel_iterator(receiver<T> source, site where)
      : source_(std::move(source)), where_(where), value_(csp::take(source_, where)) {}

  T&& operator*() const noexcept { return std::move(*value_); }

  channel_iterator& operator++() {
    // In place, so that a value is moved as often as in the loop that cspc writes.
    value_.reset();
    try {
      ::new (static_cast<void*>(&value_)) std::optional<T>(csp::take(source_, where_));
    } catch (...) {
      ::new (static_cast<void*>(&value_)) std::optional<T>();
      throw;
    }
    return *this;
  }
  void operator++(int) { ++*this; }

  bool operator==(channel_end /*unused*/) const noexcept { return !value_.has_value(); }
  bool operator!=(channel_end /*unused*/) const noexcept { return value_.has_value(); }

 private:
  receiver<T> source_;
  site where_;
  mutable std::optional<T> value_;
};

}  // namespace detail

template <class T>
class chan : public detail::channel_handle {
 public:
  using element_type = T;
  using csp_takes = T;
  using csp_puts = T;

  /// Unbuffered: a put waits for a take.
  chan() : chan(0, detail::overflow::wait) {}

  /// A put waits while `capacity` values are buffered.
  template <class Integer,
            std::enable_if_t<std::is_integral_v<Integer> || std::is_enum_v<Integer>, int> = 0>
  explicit chan(Integer capacity)
      : chan(detail::checked_capacity(capacity), detail::overflow::wait) {}

  explicit chan(sliding buffer) : chan(buffer.capacity, detail::overflow::drop_oldest) {}
  explicit chan(dropping buffer) : chan(buffer.capacity, detail::overflow::drop_newest) {}

  /// With a ring that grows and shrinks; see <csp/extra_buffers.hpp>.
  template <class U, std::enable_if_t<std::is_same_v<U, T>, int> = 0>
  explicit chan(unbounded<U> first_values) : chan(0, detail::overflow::grow) {
    while (!first_values.empty()) csp::offer(*this, first_values.pop());
  }

  /// With a buffer of your own; see <csp/buffer.hpp>.
  template <class Buffer, class = detail::pop_result<Buffer>>
  explicit chan(Buffer buffer)
      : channel_handle(detail::adopt{}, detail::make_buffered_channel<T, T>(std::move(buffer))) {}

  chan(detail::adopt tag, detail::channel_header* target) noexcept : channel_handle(tag, target) {}

  /// The channel that is never ready. It switches an alts arm off.
  static chan never() noexcept { return {detail::adopt{}, nullptr}; }

  detail::channel_iterator<T> begin(detail::site where = detail::site::current()) const {
    return {*this, where};
  }
  detail::channel_end end() const noexcept { return {}; }

 private:
  chan(std::size_t capacity, detail::overflow policy)
      : channel_handle(detail::adopt{},
                       detail::make_channel(detail::value_type_of<T>, capacity, policy)) {
    static_assert(std::is_object_v<T> && !std::is_const_v<T> && std::is_move_constructible_v<T>,
                  "a channel's element type must be a movable, non-const object type");
  }
};

/// A view of a channel that can only put and close.
template <class T>
class sender : public detail::channel_handle {
 public:
  using element_type = T;
  using csp_puts = T;

  sender() noexcept : channel_handle(detail::adopt{}, nullptr) {}
  sender(chan<T> whole) noexcept : channel_handle(std::move(whole)) {}
  sender(detail::adopt tag, detail::channel_header* target) noexcept
      : channel_handle(tag, target) {}

  static sender never() noexcept { return {}; }
};

/// A view of a channel that can only take.
template <class T>
class receiver : public detail::channel_handle {
 public:
  using element_type = T;
  using csp_takes = T;

  receiver() noexcept : channel_handle(detail::adopt{}, nullptr) {}
  receiver(chan<T> whole) noexcept : channel_handle(std::move(whole)) {}
  receiver(detail::adopt tag, detail::channel_header* target) noexcept
      : channel_handle(tag, target) {}

  static receiver never() noexcept { return {}; }

  detail::channel_iterator<T> begin(detail::site where = detail::site::current()) const {
    return {*this, where};
  }
  detail::channel_end end() const noexcept { return {}; }
};

/// The two ends of one channel, whose buffer may change the element type.
template <class In, class Out>
struct chan_ends {
  sender<In> in;
  receiver<Out> out;
};

/// Both ends of a channel whose buffer accepts `In` and yields whatever its pop() returns.
template <class In, class Buffer, class Out = detail::pop_result<Buffer>>
chan_ends<In, Out> channel_ends(Buffer buffer) {
  detail::channel_header* shared = detail::make_buffered_channel<In, Out>(std::move(buffer));
  detail::retain(shared);
  return {sender<In>(detail::adopt{}, shared), receiver<Out>(detail::adopt{}, shared)};
}

}  // namespace csp

template <class T>
struct std::hash<csp::chan<T>> : csp::detail::handle_hash {};
template <class T>
struct std::hash<csp::sender<T>> : csp::detail::handle_hash {};
template <class T>
struct std::hash<csp::receiver<T>> : csp::detail::handle_hash {};

#endif  // CSP_CHAN_HPP
