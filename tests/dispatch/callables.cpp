// Calls through std::function, pointers to members, erased types and the standard's own callers
// copy, move and destroy just what they do on a stack. As machines, none may keep a stack.
#include "lowering/support.hpp"

#include <csp/inspect.hpp>

#include <algorithm>
#include <array>
#include <functional>
#include <memory>
#include <tuple>
#include <variant>
#include <vector>

namespace {

/// The trace of the block that `start` gives.
template <class Start>
std::string trace_without_stacks(Start start) {
  const auto before = csp::read_counters().stacks_borrowed;
  std::string events = trace_of(start());
  CHECK(csp::read_counters().stacks_borrowed == before);
  return events;
}

#define TRACE(...) trace_without_stacks([] { return csp::go([] __VA_ARGS__); })

/// `first` and `second`, in the order in which this compiler makes a call's arguments.
std::string in_argument_order(const std::string& first, const std::string& second) {
  [](const noisy&, const noisy&) {}(noisy(1), noisy(2));
  return std::exchange(trace, {})[1] == '1' ? first + " " + second : second + " " + first;
}

int takes_noisy(noisy given) { return parked(given.id); }
int quietly(int value) noexcept { return parked(value); }

struct counter {
  int operator()(int step) { return total += parked(step); }
  int operator()(const std::string& word) const { return note(word), 0; }
  int total = 0;
};

template <class T>
struct scaler {
  T operator()(T value) const { return value * parked(2); }
};

struct first_base {
  virtual ~first_base() = default;
  int padding = 0;
};
struct worker {
  virtual ~worker() = default;
  virtual int work(int amount) = 0;
  int once(noisy given) && { return parked(given.id + id); }
  int look() const noexcept { return parked(id); }
  template <class T>
  int as(T value) const {
    return parked(value);
  }
  int id = 10;
};
struct busy final : first_base, worker {
  int work(int amount) override { return parked(amount + id); }
};

template <class... Parameters>
struct sink {
  virtual ~sink() = default;
  virtual int accept(Parameters... all) = 0;
};
template <class Callable, class... Parameters>
struct sink_of final : sink<Parameters...> {
  explicit sink_of(Callable given) : held(given) {}
  int accept(Parameters... all) override {
    parked(0);
    return held(std::move(all)...);
  }
  Callable held;
};

int erase_own_lambda(int given) {
  const auto doubled = [](int n) { return parked(2 * n); };
  const std::unique_ptr<sink<int>> erased =
      std::make_unique<sink_of<decltype(doubled), int>>(doubled);
  return erased->accept(given);
}

template <class... Lambdas>
struct overloaded : Lambdas... {
  using Lambdas::operator()...;
};
template <class... Lambdas>
overloaded(Lambdas...) -> overloaded<Lambdas...>;

template <class Callable>
int apply_to_three(Callable&& callable) {
  return std::forward<Callable>(callable)(3);
}

/// Its `*` makes a value.
struct spelling_iterator {
  std::string operator*() const { return std::string(20, letter); }
  spelling_iterator& operator++() { return ++letter, *this; }
  bool operator!=(const spelling_iterator& other) const { return letter != other.letter; }
  char letter;
};

/// Each of its steps parks.
template <class Element>
struct slow_range {
  struct position {
    noisy at;
    Element operator*() const { return Element(parked(at.id * 10), 'x'); }
    position& operator++() { return at.id = parked(at.id + 1), *this; }
    bool operator!=(noisy last) const { return parked(0), at.id != last.id; }
  };
  position begin() const { return {parked(1)}; }
  noisy end() const { return parked(4); }
};

constexpr std::array<int (*)(int), 2> constant_table{[](int n) { return parked(n); },
                                                     [](int n) { return -parked(n); }};
struct initialised {
  static int (*const outside)(int);
  std::function<noisy(int)> by_default = [this](int n) { return parked_noisy(n + base); };
  int base = 1;
};
int (*const initialised::outside)(int) = [](int n) { return parked(n); };

const auto global_lambda = [](long n) { return parked(static_cast<int>(n)); };

}  // namespace

// clang-format off
TEST_CASE("a std::function moves its parameters into its target's") {
  CHECK(TRACE({
    const std::function<int(noisy)> lambda = [](noisy given) { return parked(given.id); };
    const std::function<int(noisy)> pointer = takes_noisy;
    const std::function<int(noisy)> plain = [](noisy given) { return given.id; };
    lambda(noisy(1));
    pointer(noisy(2));
    plain(noisy(3));
  }) == "+1 m1 @1 -1 -0 +2 m2 @2 -2 -0 +3 m3 -3 -0");
}

TEST_CASE("a std::function converts its arguments and its result") {
  const std::string made = in_argument_order("+1", "+2");
  const std::string ended = in_argument_order("-2", "-1");
  CHECK(TRACE({
    const std::function<noisy(int, int)> target = [](const noisy& a, noisy b) {
      return parked(a.id + b.id);
    };
    target(1, 2);
  }) == made + " @3 " + ended + " +3 -3");
  CHECK(TRACE({
    const std::function<void(int)> discards = [](noisy n) { return parked_noisy(n.id + 1); };
    discards(1);
    const std::function<immovable()> builds = [] { return parked_immovable(4); };
    const immovable built = builds();
  }) == "+1 +2 -1 -2 +4 -4");
}

TEST_CASE("a std::function calls its own target, which keeps its state") {
  CHECK(TRACE({
    const std::function<int(int)> object = counter();
    const std::function<int(int)> lambda = [total = 0](int step) mutable {
      return total += parked(step);
    };
    const std::function<int(int)> instance = scaler<int>();
    const std::function<int(int)> pointer = quietly;
    const std::function<int(int)> global = global_lambda;
    for (const auto* each : {&object, &lambda, &object, &lambda, &instance, &pointer, &global})
      noted((*each)(1));
    noted(object.target<counter>()->total);
  }) == "@1 1 @1 1 @1 2 @1 2 @2 2 @1 1 @1 1 2");
}

TEST_CASE("an exception, or no target, leaves a std::function") {
  CHECK(TRACE({
    std::function<void(int)> target;
    try { target(1); } catch (const std::bad_function_call&) { note("empty"); }
    target = [](noisy given) { throw std::runtime_error(std::to_string(parked(given.id))); };
    target(2);
  }) == "empty +2 @2 -2 threw 2");
}

TEST_CASE("a deep recursion goes through a std::function") {
  CHECK(TRACE({
    const std::function<int(int, std::string)> descend = [&](long depth, std::string word) {
      return depth == 0 ? parked(static_cast<int>(word.size()))
                        : descend(static_cast<int>(depth) - 1, std::move(word)) + 1;
    };
    noted(descend(500, std::string(30, 'x')));
  }) == "@30 530");
}

TEST_CASE("a thread calls a lowered target as it is written") {
  const std::function<int(noisy)> target = [](noisy given) { return parked(given.id); };
  CHECK(target(noisy(1)) == 1);
  CHECK(std::exchange(trace, {}) == "+1 m1 @1 -1 -0");
}

TEST_CASE("a std::function or a pointer is the body of a block") {
  static const std::function<int(int)> target = [](int n) { return parked(n); };
  static int (*const pointer)(int) = quietly;
  CHECK(trace_without_stacks([] { return csp::go(target, 1); }) == "@1");
  CHECK(trace_without_stacks([] { return csp::go(std::function(scaler<int>()), 2); }) == "@2");
  CHECK(trace_without_stacks([] { return csp::go(pointer, 3); }) == "@3");
  CHECK(trace_without_stacks([] { return csp::go(*pointer, 4); }) == "@4");
}

TEST_CASE("lambdas that initialise members are published") {
  CHECK(TRACE({ initialised::outside(1); initialised().by_default(2); }) == "@1 +3 -3");
}

TEST_CASE("pointers to members") {
  CHECK(TRACE({
    busy one;
    int (busy::*const work)(int) = &worker::work;
    const auto look = &worker::look;
    const auto once = &worker::once;
    noted((one.*work)(parked(1)));
    noted(((&one)->*look)());
    (busy().*once)(noisy(2));
    std::invoke(look, std::cref(one));
    std::invoke(work, &one, 3);
    auto instance = &worker::as<int>;
    (one.*instance)(4);
  }) == "@1 @11 11 @10 10 +2 @12 -2 @10 @13 @4");
}

TEST_CASE("a template behind a virtual call keeps its scalar parameters") {
  CHECK(TRACE({
    const auto add = [](int a, const std::string& b, double c) {
      return parked(a + static_cast<int>(b.size()) + static_cast<int>(c));
    };
    sink_of<decltype(add), int, std::string, double> made(add);
    sink<int, std::string, double>& erased = made;
    noted(erased.accept(1, "22", 3.0));
    erase_own_lambda(4);
  }) == "@0 @6 6 @0 @8");
}

TEST_CASE("one call in a template meets every kind of callable") {
  CHECK(TRACE({
    counter object;
    apply_to_three(object);
    apply_to_three(scaler<int>());
    apply_to_three(quietly);
    apply_to_three(constant_table[1]);
    apply_to_three(std::function<int(int)>(constant_table[0]));
    apply_to_three([](int n) { return parked(n + 1); });
    apply_to_three([](int n) { return noted(n); });
    apply_to_three(overloaded{[](int n) { return parked(n + 2); }, [](long) { return 0; }});
    noted(apply_to_three(std::negate<>()) + object.total);
  }) == "@3 @2 @3 @3 @3 @4 3 @5 0");
}

TEST_CASE("std::invoke and std::apply forward their arguments") {
  CHECK(TRACE({
    const noisy kept(1);
    std::invoke(takes_noisy, kept);
    std::invoke(&takes_noisy, noisy(2));
    std::apply(takes_noisy, std::tuple(3));
    int number = 4;
    std::invoke([](auto n) { n += parked(n); }, std::move(number));  // NOLINT(*-move-const-arg)
    // NOLINTNEXTLINE(bugprone-use-after-move): the move must leave it alone.
    std::invoke([&]() -> int& { return parked(0), number; }) += 1;
    noted(number);
  }) == "+1 c1 @1 -1 +2 m2 @2 -2 -0 +3 @3 -3 @4 @0 5 -1");
}

TEST_CASE("std::visit chooses the overload that the plain call would") {
  CHECK(TRACE({
    std::array<std::variant<int, std::string, double>, 3> all{1, "word", 2.0};
    for (auto& each : all) {
      std::visit(overloaded{[](const std::string& word) { parked(0), note(word); },
                            [](double) { note("plain"); },
                            [](const auto& other) { parked(other); }}, each);
    }
    std::variant<int, std::string> either = "object";
    counter object;
    std::visit(object, either);
    either = 5;
    std::visit(object, either);
    std::visit([](auto& a, auto b) { parked(static_cast<int>(sizeof b)), a = {}; },
               either, std::variant<char, int>('x'));
    noted(object.total + std::get<int>(either));
  }) == "@1 @0 word plain object @5 @1 5");
}

TEST_CASE("a constant visitor passes over its mutable lambdas") {
  CHECK(TRACE({
          const int base = parked(1);
          const auto visitor = overloaded{[base](int) mutable { return parked(base); },
                                          [base](long) { return parked(base + 1); }};
          std::visit(visitor, std::variant<int, long>(0));
        }) == "@1 @2");
}

TEST_CASE("std::for_each calls one copy of its callable, and gives it back") {
  CHECK(TRACE({
    const std::vector numbers{1, 2};
    noted(std::for_each(numbers.begin(), numbers.end(), counter()).total);
    std::for_each(numbers.begin(), numbers.end(), takes_noisy);
    std::for_each(&numbers[0], &numbers[1], [](noisy given) { return parked_noisy(given.id + 4); });
    std::for_each(spelling_iterator{'a'}, spelling_iterator{'c'}, [](const std::string& word) {
      csp::yield();
      note(word.substr(18));
    });
    std::for_each(numbers.begin(), numbers.end(), [tag = noisy(9)](int n) {
      if (parked(n) == 1) throw std::runtime_error("early");
    });
  }) == "@1 @2 3 +1 @1 -1 +2 @2 -2 +1 +5 -5 -1 aa bb +9 @1 -9 threw early");
}

TEST_CASE("a range-for parks in each of its steps") {
  CHECK(TRACE({
    for (const auto& word : slow_range<std::string>()) {
      if (word.size() == 10) continue;
      parked(static_cast<int>(word.size()) + 1);
      break;
    }
  }) == "@1 +1 @4 +4 c4 @0 -4 @10 @2 c4 @0 -4 @20 @21 -4 -2");
  CHECK(TRACE({
    int sum = 0;
    for (const auto [number, letter] : slow_range<std::pair<int, char>>()) sum += number;
    noted(sum);
  }) == "@1 +1 @4 +4 c4 @0 -4 @10 @2 c4 @0 -4 @20 @3 c4 @0 -4 @30 @4 c4 @0 -4 -4 -4 60");
}
// clang-format on
