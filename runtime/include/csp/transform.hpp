// Transforms: steps that change values as they enter a channel, or as they pass a pipeline.
// `a | b` feeds a's output to b. A transform is a description; each use copies it and has its own
// state. The steps themselves are in detail/library/steps.hpp.
#ifndef CSP_TRANSFORM_HPP
#define CSP_TRANSFORM_HPP

#include <csp/csp.hpp>
#include <csp/detail/library/steps.hpp>
#include <cstddef>
#include <deque>
#include <exception>
#include <memory>
#include <stdexcept>
#include <type_traits>
#include <utility>

namespace csp {
namespace xf {

// Replaces each value with f(value).
template <class F>
detail::recipe<detail::map_step, F> map(F f) {
  return {std::move(f)};
}

// Keeps the values for which predicate(const T&) is true.
template <class Predicate>
detail::recipe<detail::filter_step, Predicate> filter(Predicate predicate) {
  return {std::move(predicate)};
}

// Replaces each value with the items of the range f(value).
template <class F>
detail::recipe<detail::flat_map_step, F> flat_map(F f) {
  return {std::move(f)};
}

// Groups values into vectors of `size`. Closing the channel lets out a last, shorter one.
inline detail::recipe<detail::batch_step, std::size_t> batch(std::size_t size) {
  if (size == 0) throw std::invalid_argument("csp::xf::batch needs a size of at least 1");
  return {size};
}

// Drops a value that equals the one before it.
inline detail::recipe<detail::dedupe_step, unit> dedupe() { return {}; }

// Lets `count` values through, then closes the channel.
inline detail::recipe<detail::take_step, std::size_t> take(std::size_t count) { return {count}; }

}  // namespace xf

namespace detail {

template <class In, class Transform, class Handler>
class transforming_buffer {
 public:
  using output = transform_output_t<Transform, In>;

  transforming_buffer(std::size_t capacity, Transform transform, Handler on_error)
      : capacity_(capacity),
        step_(std::move(transform.setting)),
        on_error_(std::make_shared<Handler>(std::move(on_error))) {
    if (capacity == 0) throw std::invalid_argument("csp: a transform needs a buffer of at least 1");
  }

  bool empty() const { return values_.empty(); }
  bool full() const { return values_.size() >= capacity_; }
  bool done() const { return step_.finished(); }

  void push(In&& value, deferred& later) {
    try {
      step_.push(std::move(value), detail::appender(values_));
    } catch (...) {
      handle(std::current_exception(), later);
    }
  }

  void close(deferred& later) {
    try {
      step_.flush(detail::appender(values_));
    } catch (...) {
      handle(std::current_exception(), later);
    }
  }

  output pop() {
    output oldest = std::move(values_.front());
    values_.pop_front();
    return oldest;
  }

 private:
  // What a deferred action throws goes to the handler for unhandled exceptions.
  void handle(const std::exception_ptr& error, deferred& later) {
    if constexpr (gives_replacement<Handler>) {
      try {
        detail::recover(*on_error_, error, values_);
      } catch (...) {
        later.add([second = std::current_exception()] { std::rethrow_exception(second); });
      }
    } else {
      later.add([on_error = on_error_, error] { (*on_error)(error); });
    }
  }

  std::size_t capacity_;
  step_t<Transform, In> step_;
  std::shared_ptr<Handler> on_error_;
  std::deque<output> values_;
};

}  // namespace detail

// A buffer for a chan<T>, for a transform that gives T. A put waits while `capacity` results or
// more are buffered; one put may overshoot it.
//
// The transform runs under the channel's lock, so it must be short and must not park or use a
// channel. If it throws, that value is dropped and `on_error(std::exception_ptr)` is called. A
// handler that returns a replacement, or an optional one, runs under the lock too; one that returns
// void runs after the unlock. By default the exception is reported as unhandled.
template <class T, class Transform, class Handler = detail::rethrow_error>
auto transforming(std::size_t capacity, Transform transform, Handler on_error = {}) {
  static_assert(std::is_same_v<detail::transform_output_t<Transform, T>, T>,
                "this transform changes the element type: use csp::transform_chan");
  return detail::transforming_buffer<T, Transform, Handler>(capacity, std::move(transform),
                                                            std::move(on_error));
}

// Like chan<In>(transforming<In>(…)), for any transform. Close it through `in`.
template <class In, class Transform, class Handler = detail::rethrow_error>
auto transform_chan(std::size_t capacity, Transform transform, Handler on_error = {}) {
  using buffer = detail::transforming_buffer<In, Transform, Handler>;
  return csp::channel_ends<In>(buffer(capacity, std::move(transform), std::move(on_error)));
}

}  // namespace csp

#endif
