// map: a function of one value from each of several channels. stream.hpp says how it ends.
//
// A round waits on all its sources at once, so they may be fed in any order. It ends when each has
// given a value or closed, and is the last round if any has closed.
#ifndef CSP_COMBINATORS_MAP_HPP
#define CSP_COMBINATORS_MAP_HPP

#include <csp/combinators/stream.hpp>
#include <csp/csp.hpp>
#include <csp/detail/library/wait_set.hpp>
#include <cstddef>
#include <optional>
#include <tuple>
#include <type_traits>
#include <utility>
#include <variant>
#include <vector>

namespace csp {
namespace detail {

template <class Indices, class... Ts>
class mixed_round;

template <std::size_t... I, class... Ts>
class mixed_round<std::index_sequence<I...>, Ts...> {
 public:
  template <class Sources>
  explicit mixed_round(const Sources& sources) : silent_(std::get<I>(sources)...) {}

  // False if a source has closed.
  bool gather() {
    for (std::size_t heard = 0; heard < sizeof...(I); ++heard) {
      auto outcome = csp::alts(std::get<I>(silent_)...);
      (record<I>(outcome), ...);
    }
    return (std::get<I>(values_).has_value() && ...);
  }

  template <class F>
  auto pass_to(F& f) {
    return f(std::move(*std::get<I>(values_))...);
  }

 private:
  template <std::size_t Arm>
  void record(std::variant<std::optional<Ts>...>& outcome) {
    auto* value = std::get_if<Arm>(&outcome);
    if (!value) return;
    if (*value) std::get<Arm>(values_).emplace(std::move(**value));
    std::get<Arm>(silent_) = chan<std::tuple_element_t<Arm, std::tuple<Ts...>>>::never();
  }

  std::tuple<receiver<Ts>...> silent_;
  std::tuple<std::optional<Ts>...> values_;
};

// One value from each source, or nothing if one has closed or there are none.
template <class Source, class T = element_t<Source>>
std::optional<std::vector<T>> gather_round(const std::vector<Source>& sources) {
  using input = numbered_source<Source>;
  wait_set silent;
  std::vector<std::optional<input>> inputs(sources.size());
  for (std::size_t i = 0; i < inputs.size(); ++i)
    inputs[i].emplace(sources[i], i).take_next(silent);
  std::vector<std::optional<T>> answers(sources.size());
  for (std::size_t heard = 0; heard < sources.size(); ++heard) {
    auto& ready = static_cast<input&>(**csp::take(silent));
    if (auto value = ready.finish()) answers[ready.place].emplace(std::move(*value));
  }
  std::vector<T> values;
  for (auto& answer : answers) {
    if (answer) values.push_back(std::move(*answer));
  }
  if (values.empty() || values.size() < sources.size()) return std::nullopt;
  return values;
}

}  // namespace detail

// Gives f(a, b, …) for each round of values from channels of any element types.
template <class F, class... Sources,
          class R = std::decay_t<std::invoke_result_t<F&, detail::element_t<Sources>...>>>
stream<R> map(F f, Sources... sources) {
  using round =
      detail::mixed_round<std::index_sequence_for<Sources...>, detail::element_t<Sources>...>;
  const chan<R> out;
  std::tuple<Sources...> all(std::move(sources)...);
  return detail::start_stream(out, [f = std::move(f), all = std::move(all), out]() mutable {
    for (;;) {
      round values(all);
      if (!values.gather()) return;
      csp::put(out, values.pass_to(f));
    }
  });
}

// Gives f(std::vector<T>) for each round of values, which are in the order of their sources.
template <class F, class Source, class Buffer = std::size_t>
auto map_all(F f, std::vector<Source> sources, Buffer buffer = 0) {
  using result = std::decay_t<std::invoke_result_t<F&, std::vector<detail::element_t<Source>>>>;
  const chan<result> out(std::move(buffer));
  return detail::start_stream(out, [f = std::move(f), sources = std::move(sources), out]() mutable {
    while (auto values = detail::gather_round(sources)) csp::put(out, f(std::move(*values)));
  });
}

}  // namespace csp

#endif
