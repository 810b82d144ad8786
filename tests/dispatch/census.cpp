// Everyday ways to reach a park. Each gives the same value on both back ends, and as a machine is
// listed as keeping a stack exactly if it does. census_test.py holds `--explain` and the manual to
// this list.
#include <doctest/doctest.h>
#include <csp/csp.hpp>
#include <csp/inspect.hpp>

#include <algorithm>
#include <array>
#include <functional>
#include <map>
#include <memory>
#include <numeric>
#include <stdexcept>
#include <string>
#include <tuple>
#include <variant>
#include <vector>

namespace {

enum class runs : bool { as_machine, on_a_stack };

template <class Start>
void check_idiom([[maybe_unused]] runs expected, Start start) {
  [[maybe_unused]] const auto before = csp::read_counters().stacks_borrowed;
  CHECK(csp::take_blocking(start()) == 7);
#ifdef LOWERED
  CHECK((csp::read_counters().stacks_borrowed != before) == (expected == runs::on_a_stack));
#endif
}

// The rest of the arguments are the body of a block, which must give 7.
#define IDIOM(how, name, ...)                                                \
  TEST_CASE(name) {                                                          \
    check_idiom(runs::how, [] { return csp::go([]() -> int __VA_ARGS__); }); \
  }

int slow(int value) {
  csp::yield();
  return value;
}

template <class T>
T slow_copy(T value) {
  csp::yield();
  return value;
}

int sum_to(int last) { return last == 0 ? slow(1) : last + sum_to(last - 1); }

template <class Action>
int twice(Action action) {
  return action(3) + action(4);
}

struct account {
  int balance = 3;
  int plus(int more) const { return slow(balance + more); }
  int operator[](int more) const { return plus(more); }
};

struct adder {
  int base;
  int operator()(int more) const { return slow(base + more); }
};

struct source {
  virtual ~source() = default;
  virtual int next() = 0;
};
struct seven final : source {
  int next() override { return slow(7); }
};
template <int Value>
struct constant final : source {
  int next() override { return slow(Value); }
};

template <class Derived>
struct mixin {  // NOLINT(bugprone-crtp-constructor-accessibility)
  int run() { return static_cast<Derived&>(*this).step() + 1; }
};
struct mixed : mixin<mixed> {
  static int step() { return slow(6); }
};

/// Erases a type behind a virtual call.
class any_task {
  struct interface {
    virtual ~interface() = default;
    virtual int call(int given) = 0;
  };
  template <class Callable>
  struct model final : interface {
    explicit model(Callable given) : held(std::move(given)) {}
    int call(int given) override { return held(given); }
    Callable held;
  };

 public:
  template <class Callable>
  explicit any_task(Callable given) : model_(std::make_unique<model<Callable>>(std::move(given))) {}
  int operator()(int given) const { return model_->call(given); }

 private:
  std::unique_ptr<interface> model_;
};

/// Erases a type behind a lambda that becomes a pointer.
template <class Signature>
class function_ref;
template <class Result, class... Parameters>
class function_ref<Result(Parameters...)> {
 public:
  template <class Callable>
  explicit function_ref(Callable& given)
      : object_(&given), call_([](void* object, Parameters... all) -> Result {
          return (*static_cast<Callable*>(object))(std::forward<Parameters>(all)...);
        }) {}
  Result operator()(Parameters... all) const {
    return call_(object_, std::forward<Parameters>(all)...);
  }

 private:
  void* object_;
  Result (*call_)(void*, Parameters...);
};

/// Erases a type behind a table of pointers to templates.
struct operations {
  int (*call)(const void*, int);
};
template <class Callable>
int call_as(const void* object, int given) {
  return (*static_cast<const Callable*>(object))(given);
}
template <class Callable>
constexpr operations operations_of{&call_as<Callable>};

template <class... Lambdas>
struct overloaded : Lambdas... {
  using Lambdas::operator()...;
};
template <class... Lambdas>
overloaded(Lambdas...) -> overloaded<Lambdas...>;

using message = std::variant<int, std::string>;
struct measurer {
  int operator()(int number) const { return number; }
  int operator()(const std::string& text) const { return slow(static_cast<int>(text.size())); }
};

/// Gives 3 and 4, as a cursor over a database gives rows.
struct rows {
  struct sentinel {};
  struct cursor {
    int row;
    int operator*() const { return row; }
    cursor& operator++() {
      row = slow(row + 1);
      return *this;
    }
    bool operator!=(sentinel /*end*/) const { return row != 5; }
  };
  [[nodiscard]] cursor begin() const { return {slow(first)}; }
  [[nodiscard]] sentinel end() const { return {}; }
  int first = 3;
};

struct connection {
  explicit connection(int given) : port(slow(given)) {}
  int port;
};

struct flusher {
  ~flusher() { *out = slow(7); }
  int* out;
};

// clang-format off
IDIOM(as_machine, "a function", { return slow(7); })
IDIOM(as_machine, "a function template", { return slow_copy(7); })
IDIOM(as_machine, "recursion", { return sum_to(3); })
IDIOM(as_machine, "a member function", { return account().plus(4); })
IDIOM(as_machine, "an operator", { return account()[4]; })
IDIOM(as_machine, "a virtual call", {
  const std::unique_ptr<source> one = std::make_unique<seven>(); return one->next(); })
IDIOM(as_machine, "a virtual call of a template", {
  const std::unique_ptr<source> one = std::make_unique<constant<7>>(); return one->next(); })
IDIOM(as_machine, "a static interface", { return mixed().run(); })
IDIOM(as_machine, "a lambda", { const auto get = [](int n) { return slow(n); }; return get(7); })
IDIOM(as_machine, "a generic lambda", {
  const auto get = [](auto n) { return slow(n); }; return get(7); })
IDIOM(as_machine, "a template given lambdas, objects and pointers", {
  return twice([](int n) { return slow(n); }) + twice(adder{0}) - twice(slow); })
IDIOM(as_machine, "a function pointer", { int (*const get)(int) = slow; return get(7); })
IDIOM(as_machine, "a lambda as a function pointer", {
  int (*const get)(int) = [](int n) { return slow(n + 1); }; return get(6); })
IDIOM(as_machine, "a pointer to a member", {
  const account one; const auto get = &account::plus; return (one.*get)(4); })
IDIOM(as_machine, "std::function of a lambda", {
  const int base = slow(3);
  const std::function<int(int)> get = [base](int n) { return slow(base + n); }; return get(4); })
IDIOM(as_machine, "std::function of a generic lambda", {
  const std::function<int(int)> get = [](auto n) { return slow(n); }; return get(7); })
IDIOM(as_machine, "std::function of a function", {
  const std::function<int(int)> get = slow; return get(7); })
IDIOM(as_machine, "std::function of an object", {
  const std::function<int(int)> get = adder{3}; return get(4); })
IDIOM(as_machine, "a map of handlers", {
  const std::map<std::string, std::function<std::string(std::string)>> routes{
      {"/", [](const std::string& body) { return slow_copy(body) + "4567"; }}};
  return static_cast<int>(routes.at("/")("123").size()); })
IDIOM(as_machine, "middleware around a handler", {
  std::function<int(int)> get = [](int n) { return slow(n); };
  get = [inner = get](int n) { return inner(n) + 1; }; return get(6); })
IDIOM(as_machine, "type erasure by a virtual call", {
  return any_task([](int n) { return slow(n); })(3) + any_task(adder{2})(2); })
IDIOM(as_machine, "type erasure by a lambda", {
  auto get = [](int n) { return slow(n); }; return function_ref<int(int)>(get)(7); })
IDIOM(as_machine, "type erasure by a table", {
  const adder one{3}; const operations* const table = &operations_of<adder>;
  return table->call(&one, 4); })
IDIOM(as_machine, "std::invoke", { return std::invoke([](int n) { return slow(n); }, 7); })
IDIOM(as_machine, "std::invoke of a member", {
  return std::invoke(&account::plus, std::make_shared<account>(), 4); })
IDIOM(as_machine, "std::apply", {
  return std::apply([](int a, int b) { return slow(a + b); }, std::tuple(3, 4)); })
IDIOM(as_machine, "std::visit of a generic lambda", {
  return std::visit([](const auto& held) { return measurer()(held); }, message("1234567")); })
IDIOM(as_machine, "std::visit of an object", { return std::visit(measurer(), message("1234567")); })
IDIOM(as_machine, "std::visit of overloaded lambdas", {
  return std::visit(overloaded{[](int n) { return slow(n); }, [](const std::string&) { return 0; }},
                    message(7)); })
IDIOM(as_machine, "std::for_each", {
  const std::vector all{3, 4}; int sum = 0;
  std::for_each(all.begin(), all.end(), [&](int n) { sum += slow(n); }); return sum; })
IDIOM(as_machine, "a loop over a container", {
  int sum = 0; for (const int n : std::vector{3, 4}) sum += slow(n); return sum; })
IDIOM(as_machine, "a loop over an iterator that parks", {
  int sum = 0; for (const int n : rows()) sum += n; return sum; })
IDIOM(as_machine, "a handler of an exception", {
  try { throw std::runtime_error("late"); } catch (const std::exception&) { return slow(7); } })
IDIOM(as_machine, "a scope", {
  return csp::with_scope([](csp::scope& all) { return *csp::take(all.go(slow, 7)); }); })
IDIOM(on_a_stack, "std::function of std::bind", {
  const std::function<long()> get = std::bind(&account::plus, account(), 4);  // NOLINT(*-bind)
  return static_cast<int>(get()); })
IDIOM(on_a_stack, "std::transform", {
  std::array all{7}; std::transform(all.begin(), all.end(), all.begin(), slow); return all[0]; })
IDIOM(on_a_stack, "std::find_if", {
  const std::array all{6, 7};
  return *std::find_if(all.begin(), all.end(), [](int n) { return slow(n) == 7; }); })
IDIOM(on_a_stack, "std::accumulate", {
  const std::array all{3, 4};
  return std::accumulate(all.begin(), all.end(), 0, [](int a, int b) { return a + slow(b); }); })
IDIOM(on_a_stack, "a constructor", { return connection(7).port; })
IDIOM(on_a_stack, "std::make_unique", { return std::make_unique<connection>(7)->port; })
IDIOM(on_a_stack, "std::make_shared", { return std::make_shared<connection>(7)->port; })
IDIOM(on_a_stack, "a destructor", { int out = 0; { const flusher last{&out}; } return out; })
// clang-format on

}  // namespace
