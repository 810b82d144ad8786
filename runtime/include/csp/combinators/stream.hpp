// How a combinator's block ends. The rule is the same for all of them:
//   - when the input has closed, or the block is cancelled, the output closes;
//   - when the input or a user's function throws, the output closes with that exception, which its
//     takers get after the values before it;
//   - with on_end::keep_open the output is left alone, and the block's task has the exception;
//   - the task ends only after every block that the combinator started has unwound.
// Ending needs no memory.
#ifndef CSP_COMBINATORS_STREAM_HPP
#define CSP_COMBINATORS_STREAM_HPP

#include <csp/csp.hpp>
#include <exception>
#include <utility>

namespace csp {

// What becomes of a channel of yours when the combinator that writes to it ends.
enum class on_end { close, keep_open };

// A receiver, together with the block that feeds it. Dropping it does not stop that block.
template <class T>
class stream : public receiver<T> {
 public:
  stream(const chan<T>& values, task<void> feeder)
      : receiver<T>(values), feeder_(std::move(feeder)) {}

  // Stops the block, which closes the stream. Values already buffered can still be taken.
  void cancel() const { feeder_.cancel(); }

  const task<void>& feeder() const { return feeder_; }

 private:
  task<void> feeder_;
};

namespace detail {

// Closes `out` normally, or with the failure if there is one.
template <class Output>
void close_with(const Output& out, const std::exception_ptr& failure) {
  if (failure) {
    csp::close(out, failure);
  } else {
    csp::close(out);
  }
}

// Closes a channel that has lost its reader, and drains it to free those already waiting to put.
template <class T>
void discard_rest(const chan<T>& values) noexcept {
  csp::close(values);
  try {
    while (csp::poll(values)) {
    }
  } catch (...) {
    // The reader has passed this failure on, or had ended before its turn came.
  }
}

// Starts a block, with `starter.go`, that calls `work()` and then `conclude(failure)` however it
// ended. The block's own cancellation is no failure: it is passed on to the task.
template <class Starter, class Work, class Conclude>
task<void> start_concluded(const Starter& starter, Work work, Conclude conclude) {
  return starter.go([work = std::move(work), conclude = std::move(conclude)]() mutable {
    std::exception_ptr failure;
    try {
      work();
    } catch (...) {
      if (is_handling_cancellation() && csp::cancellation_requested()) {
        conclude(failure);
        throw;
      }
      failure = std::current_exception();
    }
    conclude(failure);
  });
}

// The starter of a block that belongs to no scope.
struct unscoped {
  CSP_DETAIL_DEFINE_SPAWNER(CSP_DETAIL_SPAWNS auto go, const, detail::spawn, beside_parent{})
};

template <class Work, class Conclude>
task<void> start_concluded(Work work, Conclude conclude) {
  return detail::start_concluded(unscoped{}, std::move(work), std::move(conclude));
}

template <class Output>
auto closer_of(Output out) {
  return [out = std::move(out)](const std::exception_ptr& failure) { close_with(out, failure); };
}

// Starts a block whose `work()` writes to `out`, under the rule at the top of this file.
template <class Output, class Work>
task<void> start_feeding(Output out, on_end ending, Work work) {
  return detail::start_concluded(std::move(work), [out, ending](const std::exception_ptr& failure) {
    if (ending == on_end::close) {
      detail::close_with(out, failure);
    } else if (failure) {
      std::rethrow_exception(failure);
    }
  });
}

template <class T, class Work>
stream<T> start_stream(const chan<T>& out, Work work) {
  return stream<T>(out, detail::start_feeding(out, on_end::close, std::move(work)));
}

}  // namespace detail
}  // namespace csp

#endif
