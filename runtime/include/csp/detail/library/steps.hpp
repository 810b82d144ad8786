// The steps behind csp::xf. A recipe does not know its input type; `Recipe::step<In>`, built from
// it, does, and has:
//   output               the type it emits
//   push(In&&, emit)     calls emit(output&&) any number of times
//   flush(emit)          emits what it has held back
//   finished()           true once it wants no more input
#ifndef CSP_DETAIL_LIBRARY_STEPS_HPP
#define CSP_DETAIL_LIBRARY_STEPS_HPP

#include <csp/csp.hpp>
#include <csp/detail/library/ranges.hpp>
#include <cstddef>
#include <exception>
#include <optional>
#include <type_traits>
#include <utility>
#include <vector>

namespace csp::detail {

struct transform_tag {};

template <class T>
inline constexpr bool is_transform = std::is_base_of_v<transform_tag, T>;

template <template <class In, class Setting> class Step, class Setting>
struct recipe : transform_tag {
  recipe(Setting chosen = {}) : setting(std::move(chosen)) {}
  template <class In>
  using step = Step<In, Setting>;
  Setting setting;
};

template <class Transform, class In>
using step_t = typename Transform::template step<In>;
template <class Transform, class In>
using transform_output_t = typename step_t<Transform, In>::output;

// The defaults for a step that holds nothing back and never finishes.
template <class Out, class Setting>
struct basic_step {
  using output = Out;
  explicit basic_step(Setting chosen) : setting(std::move(chosen)) {}
  template <class Emit>
  void flush(const Emit& /*emit*/) {}
  bool finished() const { return false; }
  Setting setting;
};

template <class In, class F>
struct map_step : basic_step<std::decay_t<std::invoke_result_t<F&, In>>, F> {
  using map_step::basic_step::basic_step;
  template <class Emit>
  void push(In&& value, const Emit& emit) {
    auto result = this->setting(std::move(value));
    emit(std::move(result));
  }
};

template <class In, class Predicate>
struct filter_step : basic_step<In, Predicate> {
  using filter_step::basic_step::basic_step;
  template <class Emit>
  void push(In&& value, const Emit& emit) {
    if (this->setting(std::as_const(value))) emit(std::move(value));
  }
};

template <class In, class F>
struct flat_map_step : basic_step<range_item_t<std::decay_t<std::invoke_result_t<F&, In>>>, F> {
  using flat_map_step::basic_step::basic_step;
  template <class Emit>
  void push(In&& value, const Emit& emit) {
    auto items = this->setting(std::move(value));
    for (auto&& item : items) {
      emit(detail::extract_item<decltype(items)>(std::forward<decltype(item)>(item)));
    }
  }
};

template <class In, class Size>
struct batch_step : basic_step<std::vector<In>, Size> {
  using batch_step::basic_step::basic_step;
  template <class Emit>
  void push(In&& value, const Emit& emit) {
    held.push_back(std::move(value));
    if (held.size() == this->setting) flush(emit);
  }
  template <class Emit>
  void flush(const Emit& emit) {
    if (!held.empty()) emit(std::exchange(held, {}));
  }
  std::vector<In> held;
};

template <class In, class Nothing>
struct dedupe_step : basic_step<In, Nothing> {
  using dedupe_step::basic_step::basic_step;
  template <class Emit>
  void push(In&& value, const Emit& emit) {
    if (previous && *previous == value) return;
    previous.emplace(value);
    emit(std::move(value));
  }
  std::optional<In> previous;
};

template <class In, class Count>
struct take_step : basic_step<In, Count> {
  using take_step::basic_step::basic_step;
  template <class Emit>
  void push(In&& value, const Emit& emit) {
    if (finished()) return;
    --this->setting;
    emit(std::move(value));
  }
  bool finished() const { return this->setting == 0; }
};

template <class In, class Pair>
class chained_step {
  using first_step = step_t<typename Pair::first_type, In>;
  using middle = typename first_step::output;
  using second_step = step_t<typename Pair::second_type, middle>;

 public:
  using output = typename second_step::output;

  explicit chained_step(Pair recipes)
      : first_(std::move(recipes.first.setting)), second_(std::move(recipes.second.setting)) {}

  template <class Emit>
  void push(In&& value, const Emit& emit) {
    first_.push(std::move(value), into_second(emit));
  }
  template <class Emit>
  void flush(const Emit& emit) {
    first_.flush(into_second(emit));
    second_.flush(emit);
  }
  bool finished() const { return first_.finished() || second_.finished(); }

 private:
  template <class Emit>
  auto into_second(const Emit& emit) {
    return [this, &emit](middle&& value) {
      if (!second_.finished()) second_.push(std::move(value), emit);
    };
  }

  first_step first_;
  second_step second_;
};

template <class First, class Second,
          class = std::enable_if_t<is_transform<First> && is_transform<Second>>>
recipe<chained_step, std::pair<First, Second>> operator|(First first, Second second) {
  return {{std::move(first), std::move(second)}};
}

// The default error handler, which handles nothing.
struct rethrow_error {
  [[noreturn]] void operator()(const std::exception_ptr& error) const {
    std::rethrow_exception(error);
  }
};

template <class Handler>
inline constexpr bool gives_replacement =
    !std::is_void_v<std::invoke_result_t<Handler&, std::exception_ptr>>;

// Calls an error handler, and adds its replacement value, if it gives one, to the results.
template <class Handler, class Results>
void recover(Handler& on_error, const std::exception_ptr& error,
             [[maybe_unused]] Results& results) {
  if constexpr (gives_replacement<Handler>) {
    std::optional<typename Results::value_type> replacement = on_error(error);
    if (replacement) results.push_back(std::move(*replacement));
  } else {
    on_error(error);
  }
}

// The `emit` that ends a chain.
template <class Results>
auto appender(Results& results) {
  return [&results](typename Results::value_type&& value) { results.push_back(std::move(value)); };
}

}  // namespace csp::detail

#endif
