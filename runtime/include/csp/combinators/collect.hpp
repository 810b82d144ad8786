// From ranges to channels, and from channels to single values. stream.hpp says how they end.
#ifndef CSP_COMBINATORS_COLLECT_HPP
#define CSP_COMBINATORS_COLLECT_HPP

#include <csp/combinators/stream.hpp>
#include <csp/csp.hpp>
#include <csp/detail/library/ranges.hpp>
#include <cstddef>
#include <initializer_list>
#include <type_traits>
#include <utility>
#include <vector>

namespace csp {

// Puts each item of the range, which the block keeps, and stops early if `to` closes.
template <class To, class Range>
task<void> onto_chan(To to, Range items, on_end ending = on_end::close) {
  return detail::start_feeding(to, ending, [to, items = std::move(items)]() mutable {
    for (auto&& item : items) {
      if (!csp::put(to, detail::extract_item<Range>(std::forward<decltype(item)>(item)))) return;
    }
  });
}

template <class To>
task<void> onto_chan(To to, std::initializer_list<detail::element_t<To>> items,
                     on_end ending = on_end::close) {
  return csp::onto_chan(std::move(to), std::vector<detail::element_t<To>>(items), ending);
}

// The items of the range, read up to 100 ahead of their taker.
template <class Range>
stream<detail::range_item_t<Range>> to_chan(Range items) {
  const chan<detail::range_item_t<Range>> out(100);
  return {out, csp::onto_chan(out, std::move(items))};
}

template <class T>
stream<T> to_chan(std::initializer_list<T> items) {
  return csp::to_chan(std::vector<T>(items));
}

// The return type of a reducing function that may stop early. A plain value converts to it.
template <class T>
struct reduction {
  reduction(T next, bool last = false) : value(std::move(next)), is_final(last) {}
  T value;
  bool is_final;
};

template <class T>
reduction<T> reduced(T result) {
  return {std::move(result), true};
}

// Folds with `total = f(total, value)` until `from` closes, or f gives reduced(result).
// The task has any exception.
template <class F, class T, class From>
task<T> reduce(F f, T initial, From from) {
  return csp::go([f = std::move(f), total = std::move(initial), from = std::move(from)]() mutable {
    while (auto value = csp::take(from)) {
      auto next = f(std::move(total), std::move(*value));
      if constexpr (std::is_same_v<decltype(next), reduction<T>>) {
        total = std::move(next.value);
        if (next.is_final) break;
      } else {
        total = std::move(next);
      }
    }
    return std::move(total);
  });
}

// Adds every value to the container, and gives it once `from` closes. The task has any exception.
template <class Container, class From>
task<Container> into(Container container, From from) {
  return csp::go([container = std::move(container), from = std::move(from)]() mutable {
    while (auto value = csp::take(from)) container.insert(container.end(), std::move(*value));
    return std::move(container);
  });
}

}  // namespace csp

#endif
