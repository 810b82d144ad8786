// Combinators that pass values on unchanged. stream.hpp says how they end.
// A `buffer` argument is whatever a chan's constructor takes.
#ifndef CSP_COMBINATORS_FLOW_HPP
#define CSP_COMBINATORS_FLOW_HPP

#include <csp/combinators/stream.hpp>
#include <csp/csp.hpp>
#include <csp/detail/library/ranges.hpp>
#include <csp/detail/library/wait_set.hpp>
#include <cstddef>
#include <initializer_list>
#include <iterator>
#include <optional>
#include <utility>
#include <vector>

namespace csp {

// Moves values from `from` to `to`. If `to` closes first, stops at the value that it refuses.
template <class From, class To>
task<void> pipe(From from, To to, on_end ending = on_end::close) {
  return detail::start_feeding(to, ending, [from = std::move(from), to] {
    while (auto value = csp::take(from)) {
      if (!csp::put(to, std::move(*value))) return;
    }
  });
}

// The values of all the sources, as they come. It closes when the last of them has.
template <class Sources, class Buffer = std::size_t>
auto merge(const Sources& sources, Buffer buffer = 0) {
  using source = detail::range_item_t<const Sources>;
  const chan<detail::element_t<source>> out(std::move(buffer));
  std::vector<source> copies(std::begin(sources), std::end(sources));
  return detail::start_stream(out, [out, copies = std::move(copies)]() mutable {
    using input = detail::numbered_source<source>;
    detail::wait_set open;
    std::vector<std::optional<input>> inputs(copies.size());
    for (std::size_t i = 0; i < inputs.size(); ++i)
      inputs[i].emplace(std::move(copies[i]), i).take_next(open);
    for (std::size_t left = inputs.size(); left != 0;) {
      auto& ready = static_cast<input&>(**csp::take(open));
      if (auto value = ready.finish()) {
        ready.take_next(open);
        csp::put(out, std::move(*value));
      } else {
        inputs[ready.place].reset();
        --left;
      }
    }
  });
}

template <class Source, class Buffer = std::size_t>
auto merge(std::initializer_list<Source> sources, Buffer buffer = 0) {
  return csp::merge(std::vector<Source>(sources), std::move(buffer));
}

// Two outputs of one block: cancelling either closes both.
template <class T>
struct split_streams {
  stream<T> matching;
  stream<T> rest;
};

// Sorts values by `predicate(const T&)`. Both outputs must be read: a full one holds up the other.
template <class Predicate, class From, class MatchingBuffer = std::size_t,
          class RestBuffer = std::size_t>
split_streams<detail::element_t<From>> split(Predicate predicate, From from,
                                             MatchingBuffer matching_buffer = 0,
                                             RestBuffer rest_buffer = 0) {
  const chan<detail::element_t<From>> matching(std::move(matching_buffer));
  const chan<detail::element_t<From>> rest(std::move(rest_buffer));
  const task<void> sorter = detail::start_concluded(
      [predicate = std::move(predicate), from = std::move(from), matching, rest]() mutable {
        while (auto value = csp::take(from)) {
          const bool matches = static_cast<bool>(predicate(std::as_const(*value)));
          csp::put(matches ? matching : rest, std::move(*value));
        }
      },
      [matching, rest](const std::exception_ptr& failure) {
        detail::close_with(matching, failure);
        detail::close_with(rest, failure);
      });
  return {{matching, sorter}, {rest, sorter}};
}

// The next `count` values at most. Later ones stay in `from`.
template <class From, class Buffer = std::size_t>
stream<detail::element_t<From>> take_n(std::size_t count, From from, Buffer buffer = 0) {
  const chan<detail::element_t<From>> out(std::move(buffer));
  return detail::start_stream(out, [count, from = std::move(from), out] {
    for (std::size_t taken = 0; taken < count; ++taken) {
      auto value = csp::take(from);
      if (!value) return;
      csp::put(out, std::move(*value));
    }
  });
}

}  // namespace csp

#endif
