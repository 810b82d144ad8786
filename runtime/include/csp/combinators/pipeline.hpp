// Ordered pipelines: up to `width` values are in progress at once, and their results leave in the
// order in which the values came. stream.hpp says how they end; a failure takes its value's place
// in that order. They also end when `to` refuses a result. Work still in progress is then
// cancelled and awaited.
//
// The pipeline's block passes on the results of the oldest job. A child in its scope starts a job
// for each value and queues it.
#ifndef CSP_COMBINATORS_PIPELINE_HPP
#define CSP_COMBINATORS_PIPELINE_HPP

#include <csp/combinators/stream.hpp>
#include <csp/csp.hpp>
#include <csp/sync.hpp>
#include <csp/transform.hpp>
#include <cstddef>
#include <exception>
#include <memory>
#include <stdexcept>
#include <utility>
#include <vector>

namespace csp {
namespace detail {

template <class Out>
struct pipeline_job {
  explicit pipeline_job(semaphore::permit place) : slot(std::move(place)) {}
  pipeline_job(const pipeline_job&) = delete;
  pipeline_job& operator=(const pipeline_job&) = delete;

  ~pipeline_job() { detail::discard_rest(results); }

  semaphore::permit slot;
  chan<Out> results{1};
};

template <class Jobs, class To>
void pass_on_results(const Jobs& jobs, const To& to) {
  while (const auto oldest = csp::take(jobs)) {
    while (auto result = csp::take((*oldest)->results)) {
      if (!csp::put(to, std::move(*result))) return;
    }
  }
}

// `start(blocks, value, results)` begins the work, and sees to it that `results` is closed at its
// end.
template <class To, class From, class Start>
task<void> start_pipeline(std::ptrdiff_t width, To to, From from, on_end ending, Start start) {
  if (width <= 0) throw std::invalid_argument("csp: a pipeline needs a width of at least 1");
  using job = pipeline_job<element_t<To>>;
  return detail::start_feeding(
      to, ending, [width, to, from = std::move(from), start = std::move(start)]() mutable {
        const semaphore slots(width);
        const chan<std::unique_ptr<job>> jobs(width);
        csp::with_scope([&](scope& blocks) {
          const auto start_jobs = [&] {
            for (;;) {
              auto next = std::make_unique<job>(slots.hold());
              auto value = csp::take(from);
              if (!value) return;
              start(blocks, std::move(*value), next->results);
              csp::put(jobs, std::move(next));
            }
          };
          detail::start_concluded(blocks, start_jobs, detail::closer_of(jobs));
          detail::pass_on_results(jobs, to);
          blocks.cancel();
        });
      });
}

// Everything that a fresh copy of the transform makes of one value.
template <class Transform, class In, class Handler>
std::vector<transform_output_t<Transform, In>> transform_one(Transform transform, In value,
                                                             Handler on_error) {
  std::vector<transform_output_t<Transform, In>> results;
  std::exception_ptr failure;
  try {
    step_t<Transform, In> step(std::move(transform.setting));
    step.push(std::move(value), detail::appender(results));
    step.flush(detail::appender(results));
  } catch (...) {
    if (is_handling_cancellation() && csp::cancellation_requested()) throw;
    failure = std::current_exception();
  }
  if (failure) detail::recover(on_error, failure, results);
  return results;
}

template <class F>
auto as_transform(F f) {
  if constexpr (is_transform<F>) {
    return f;
  } else {
    return xf::map(std::move(f));
  }
}

// The `start` of pipeline_async.
template <class Begin>
struct async_starter {
  template <class In, class Out>
  void operator()(const scope& /*blocks*/, In value, const chan<Out>& results) {
    begin(std::move(value), sender<Out>(results));
  }

  Begin begin;
};

// The `start` of a pipeline whose transform runs in a block, or on a thread, for each value.
template <bool OnThread, class Transform, class Handler>
struct transform_starter {
  template <class In, class Out>
  void operator()(const scope& blocks, In value, const chan<Out>& out) const {
    auto work = [self = *this, value = std::move(value)]() mutable {
      return detail::transform_one(std::move(self.transform), std::move(value),
                                   std::move(self.on_error));
    };
    auto work_and_put = [work = std::move(work), out]() mutable {
      decltype(work()) results;
      if constexpr (OnThread) {
        const auto thread = csp::thread(std::move(work));
        results = *csp::take(thread);
      } else {
        results = work();
      }
      for (auto&& result : results) csp::put(out, std::move(result));
    };
    detail::start_concluded(blocks, std::move(work_and_put), detail::closer_of(out));
  }

  Transform transform;
  Handler on_error;
};

template <bool OnThread, class Transform, class Handler>
transform_starter<OnThread, Transform, Handler> make_starter(Transform transform,
                                                             Handler on_error) {
  return {std::move(transform), std::move(on_error)};
}

}  // namespace detail

// For computation. `work` is a function of one value or a csp::xf transform, and is copied for each
// value, which it handles in a block of its own. If it throws, `on_error(std::exception_ptr)` may
// return a replacement, an optional one or nothing; by default the pipeline fails.
template <class To, class Work, class From, class Handler = detail::rethrow_error>
task<void> pipeline(std::ptrdiff_t width, To to, Work work, From from,
                    on_end ending = on_end::close, Handler on_error = {}) {
  return detail::start_pipeline(
      width, std::move(to), std::move(from), ending,
      detail::make_starter<false>(detail::as_transform(std::move(work)), std::move(on_error)));
}

// The same for work that blocks, which runs on csp::thread. The pipeline's end waits for a call
// that has begun, and drops its result.
template <class To, class Work, class From, class Handler = detail::rethrow_error>
task<void> pipeline_blocking(std::ptrdiff_t width, To to, Work work, From from,
                             on_end ending = on_end::close, Handler on_error = {}) {
  return detail::start_pipeline(
      width, std::move(to), std::move(from), ending,
      detail::make_starter<true>(detail::as_transform(std::move(work)), std::move(on_error)));
}

// `begin(value, sender<Out> results)` starts work that puts any number of results and then closes
// that channel, with an exception if it fails. Its puts give false once the pipeline has ended.
template <class To, class Begin, class From>
task<void> pipeline_async(std::ptrdiff_t width, To to, Begin begin, From from,
                          on_end ending = on_end::close) {
  return detail::start_pipeline(width, std::move(to), std::move(from), ending,
                                detail::async_starter<Begin>{std::move(begin)});
}

}  // namespace csp

#endif
