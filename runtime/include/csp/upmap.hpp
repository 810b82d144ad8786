#ifndef CSP_UPMAP_HPP
#define CSP_UPMAP_HPP

#include <csp/combinators/stream.hpp>
#include <csp/csp.hpp>
#include <csp/detail/library/ranges.hpp>
#include <csp/extra_buffers.hpp>
#include <csp/rate_limiter.hpp>
#include <csp/sync.hpp>
#include <optional>
#include <type_traits>
#include <utility>

namespace csp {

// What an item must get before its block starts: a semaphore's permit, a token, both or neither.
// They are handles, so several calls can share one limit.
struct upmap_limits {
  upmap_limits() = default;
  upmap_limits(semaphore at_once) : concurrency(std::move(at_once)) {}
  upmap_limits(rate_limiter pace) : rate(std::move(pace)) {}
  upmap_limits(semaphore at_once, rate_limiter pace)
      : concurrency(std::move(at_once)), rate(std::move(pace)) {}

  std::optional<semaphore> concurrency;
  std::optional<rate_limiter> rate;
};

// Calls f(item) in a block per item, and gives the results in order of completion (csp::unit for
// void). The blocks share f. Results are buffered without limit, so none waits for a taker.
//
// The stream closes once every block has ended. The first exception cancels the other blocks and
// reaches the taker after the results before it. cancel() cancels them all.
template <class F, class Range>
auto upmap(F f, Range items, upmap_limits limits = {}) {
  using returned = std::decay_t<std::invoke_result_t<const F&, detail::range_item_t<Range>>>;
  using result = std::conditional_t<std::is_void_v<returned>, unit, returned>;
  const chan<result> out(unbounded<result>{});
  return detail::start_stream(
      out, [f = std::move(f), items = std::move(items), limits, out]() mutable {
        csp::with_scope([&](scope& blocks) {
          for (auto&& next : items) {
            std::optional<semaphore::permit> permit;
            if (limits.concurrency) permit.emplace(limits.concurrency->hold());
            if (limits.rate) limits.rate->acquire();
            blocks.go(
                [&shared = std::as_const(f), &out, permit = std::move(permit),
                 item = detail::extract_item<Range>(std::forward<decltype(next)>(next))]() mutable {
                  if constexpr (std::is_void_v<returned>) {
                    shared(std::move(item));
                    csp::offer(out, unit{});
                  } else {
                    csp::offer(out, shared(std::move(item)));
                  }
                });
          }
        });
      });
}

}  // namespace csp

#endif
