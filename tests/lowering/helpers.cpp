#include "lowering/support.hpp"

#include <memory>
#include <thread>
#include <vector>

namespace helpers {

bool is_odd(int n);
bool is_even(int n) { return n == 0 ? *<! later(true) : is_odd(n - 1); }
bool is_odd(int n) { return n != 0 && is_even(n - 1); }

int overloaded(int value) { return parked(value); }
int overloaded(const std::string& text) { return parked(static_cast<int>(text.size())); }
int overloaded(double /*unused*/) { return -1; }

int with_defaults(int first, const noisy& second = noisy(2), noisy third = 3, int fourth = 4) {
  csp::yield();
  return first + second.id + third.id + fourth;
}

struct derived : noisy {
  using noisy::noisy;
};

template <class Made = derived>
int id_of(const noisy& given = Made(5)) {
  csp::yield();
  return given.id;
}

int consume(noisy owned) { return parked(owned.id); }

int both(noisy first, int second) { return parked(first.id + second); }
const noisy constant(int id) { return {parked(id)}; }  // NOLINT(readability-const-return-type)

void pass_in_turn() {
  noisy local(1);
  noted(both(local, parked(local.id = 2)));
  consume(constant(3));
}

int& pick(int& first, int& second) { return parked(1) == 1 ? first : second; }

auto own(int value) -> std::unique_ptr<int> {
  auto owned = std::make_unique<int>(value);
  csp::yield();
  return owned;
}

template <class T, int Times = 2>
auto repeated(T value) {
  T total = value;
  for (int i = 1; i < Times; ++i) total += *<! later(value);
  return total;
}

int add_all() { return 0; }
template <class First, class... Rest>
int add_all(First first, const Rest&... rest) {
  const int own = parked(static_cast<int>(first));
  return own + add_all(rest...);
}

template <class Action>
auto call_twice(Action action) {
  action(1);
  return action(2);
}

class account {
 public:
  static int opening() { return parked(100); }
  int deposit(int amount) &;
  [[nodiscard]] int balance() const { return parked(balance_); }
  int operator()(int amount) { return deposit(amount); }
  friend int operator+(const account& a, int amount) { return a.balance() + amount; }

 private:
  int balance_ = 0;
};

int account::deposit(int amount) & { return balance_ += parked(amount); }

template <class T>
struct mailbox {
  csp::chan<T> slot{1};

  void post(T value);
  template <class As>
  As collect() const {
    return static_cast<As>(*<! slot);
  }
};

template <class T>
void mailbox<T>::post(T value) {
  slot >! std::move(value);
}

int count_calls() {
  static int calls = 0;
  static std::string names = __func__;
  csp::yield();
  names += '+';
  note(names);
  return ++calls;
}

int descend(int depth, const csp::chan<int>& bottom) {
  return depth == 0 ? *<! bottom : descend(depth - 1, bottom) + 1;
}

void fail_below(int depth) {
  const noisy frame(depth);
  csp::yield();
  if (depth == 1) throw std::runtime_error("deep");
  fail_below(depth - 1);
}

TEST_CASE("overloads, templates and recursion") {
  const auto block = go {
    noted(is_even(6));
    noted(overloaded(1) + 0 * overloaded(1.0));
    overloaded("abc");
    note(repeated(std::string("a")) + std::to_string(repeated<long, 3>(2)));
    noted(add_all(1, 2L, 3.0));
  };
  CHECK(trace_of(block) == "1 @1 1 @3 aa6 @1 @2 @3 6");
}

TEST_CASE("parameters are copied and moved as on a stack") {
  const auto block = go {
    noisy local(1);
    consume(local);
    consume(noisy(2));
    consume(3);
    consume(parked_noisy(4));
    consume(std::move(local));
  };
  CHECK(trace_of(block) == "+1 c1 @1 -1 +2 @2 -2 +3 @3 -3 +4 @4 -4 m1 @1 -1 -0");
}

TEST_CASE("default arguments outlive the callee's parks") {
  const auto block = go { return with_defaults(1); };
  CHECK(result_of(block) == 10);
  CHECK(trace_of(block).size() == std::string("+2 +3 -3 -2").size());
}

TEST_CASE("a default argument is not sliced, and a comma stays one argument") {
  const auto block = go { return id_of() + parked((noted(1), 2)); };
  CHECK(result_of(block) == 7);
  trace.clear();
  CHECK(trace_of(go id_of()) == "+5 -5");
}

TEST_CASE("a parameter is made in its turn, from any prvalue") {
  const auto takes_immovable = [](immovable given) { return parked(given.tag.id); };
  CHECK(result_of(go { return takes_immovable(immovable(4)); }) == 4);
  trace.clear();
  const std::string on_a_stack = trace_of(csp::go_stackful(pass_in_turn));
  CHECK(trace_of(go { pass_in_turn(); }) == on_a_stack);
}

int between(int before, noisy taken, int after) { return noted(before + taken.id + after); }
int pinned_down(immovable taken) { return taken.tag.id; }

void pass_to_plain_functions() {
  between(parked(1), noisy(2), parked(3));
  noted(pinned_down(parked_immovable(4)));
  parked(pinned_down(immovable(5)));
  const int& extended = (between(0, noisy(6), 0), noisy(7).plus(0));
  parked(extended);
}

TEST_CASE("the parameter of a function that cannot park is made in its turn, and lasts") {
  const std::string on_a_stack = trace_of(csp::go_stackful(pass_to_plain_functions));
  CHECK(on_a_stack.find(" 6 -2 +4 4 -4 +5 @5 -5") != std::string::npos);
  CHECK(trace_of(go { pass_to_plain_functions(); }) == on_a_stack);
}

TEST_CASE("reference and move-only results") {
  const auto block = go {
    int first = 1;
    int second = 2;
    pick(first, second) = *own(7);
    return first * 10 + second;
  };
  CHECK(result_of(block) == 72);
  trace.clear();
}

TEST_CASE("members and operators") {
  const auto block = go {
    account mine;
    mine.deposit(account::opening());
    mine(1);
    noted(mine + 2);
    const auto shared = std::make_shared<mailbox<long>>();
    shared->post(3);
    noted(shared->collect<int>());
  };
  CHECK(trace_of(block) == "@100 @100 @1 @101 103 3");
}

template <class Base>
struct extension : Base {
  using Base::balance;
  using Base::opening;

  int total() {
    const int before = balance() + opening();
    return before + Base::deposit(1) + Base::opening();
  }
};

TEST_CASE("members of a dependent base") {
  const auto block = go { return extension<account>().total(); };
  CHECK(result_of(block) == 201);
  trace.clear();
}

template <class Id>
int on_the_heap(Id id) {
  return std::unique_ptr<immovable>(new immovable(parked_immovable(id)))->tag.id;
}

TEST_CASE("a new-expression in a template is built in place") {
  CHECK(trace_of(go on_the_heap(1)) == "+1 -1");
}

template <class T>
T received(int id) {
  return T(parked(id));
}

template <class T>
T passed_on() {
  const T first(received<T>(1));
  const T second{received<T>(2)};
  static_cast<void>(first);
  static_cast<void>(second);
  return received<T>(3);
}

TEST_CASE("one template gives a scalar and a class that cannot move") {
  const auto block = go {
    noted(passed_on<int>());
    noted(passed_on<immovable>().tag.id);
  };
  CHECK(trace_of(block) == "@1 @2 @3 3 @1 +1 @2 +2 @3 +3 -2 -1 3 -3");
}

void pass_braces() { both({parked(1)}, parked(2)); }

TEST_CASE("a braced argument is made in its turn") {
  const std::string on_a_stack = trace_of(csp::go_stackful(pass_braces));
  CHECK(trace_of(go { pass_braces(); }) == on_a_stack);
}

TEST_CASE("lambdas") {
  const auto block = go {
    auto counting = [total = noisy(1)](int more) mutable { return total.id += parked(more); };
    counting(2);
    noted(counting(3));
    const auto generic = [](const auto& value) { return *<! later(value); };
    note(generic(std::string("g")) + std::to_string(generic(4)));
    const auto recursive = [](const auto& self, int n) -> int {
      return n == 0 ? parked(0) : n + self(self, n - 1);
    };
    noted(recursive(recursive, 3));
    noted(call_twice([](int n) { return parked(n); }));
    noted(call_twice([](int n) { return n; }));
    [&] { parked(counting(1)); }();
  };
  CHECK(trace_of(block) == "+1 @2 @3 6 g4 @0 6 @1 @2 2 2 @1 @7 -7");
}

TEST_CASE("a lambda without state gives its result with no move, to any caller") {
  const int id = noted(1);
  const auto make = [&] { return immovable(parked(id)); };
  CHECK(trace_of(go { return make().tag.id; }) == "1 @1 +1 -1");
  CHECK(trace_of(csp::go_stackful([&] { return make().tag.id; })) == "@1 +1 -1");
}

TEST_CASE("a lambda with a default argument") {
  const auto add = [](int first, int second = 2) { return parked(first) + second; };
  CHECK(result_of(go { return add(1) * 10 + add(1, 3); }) == 34);
  CHECK(add(5) == 7);
  trace.clear();
}

TEST_CASE("one function serves machines, stacks and threads, with the same statics") {
  const auto lambda = [](int value) { return parked(value); };
  CHECK(result_of(go { return count_calls() + lambda(0); }) == 1);
  CHECK(result_of(csp::go_stackful([&] { return count_calls() + lambda(0); })) == 2);
  std::thread([&] { CHECK(count_calls() + lambda(0) == 3); }).join();
  CHECK(trace.find("count_calls+++") != std::string::npos);
  trace.clear();
}

std::string first_called_plainly() {
  static const std::string name = __func__;
  csp::yield();
  return name;
}

template <class T>
std::string own_names() {
  static_assert(sizeof __func__ == sizeof "own_names");
  csp::yield();
  return __func__ + __extension__({ std::string(__FUNCTION__).substr(0, 3); });
}

template <class T>
std::string own_signature() {
  csp::yield();
  return __PRETTY_FUNCTION__;
}

TEST_CASE("a function knows its name") {
  CHECK(first_called_plainly() == "first_called_plainly");
  CHECK(result_of(go first_called_plainly()) == "first_called_plainly");
  CHECK(result_of(go own_names<int>()) == "own_namesown");
}

TEST_CASE("no instantiation gives the signature of another") {
  CHECK(result_of(go own_signature<float>()).find("double") == std::string::npos);
  CHECK(result_of(go own_signature<double>()).find("float") == std::string::npos);
}

TEST_CASE("go starts a function") {
  account mine;
  const auto named = [](noisy value) { return parked(value.id); };
  CHECK(result_of(go overloaded("four")) == 4);
  CHECK(result_of(go repeated(2)) == 4);
  CHECK(result_of(go account::opening()) == 100);
  CHECK(*result_of(csp::go(own, 5)) == 5);
  CHECK(result_of(csp::go(&account::deposit, &mine, 6)) == 6);
  CHECK(result_of(csp::go(repeated<int, 3>, 2)) == 6);
  CHECK(result_of(csp::go(named, 7)) == 7);
  CHECK(result_of(csp::go([](int a, int b) { return *<! later(a) + b; }, 1, 2)) == 3);
  CHECK(result_of(csp::go(noted, 8)) == 8);
  trace.clear();
}

struct adder {
  noisy base;

  template <class Number>
  int operator()(Number more, noisy last) && {
    static int calls = 0;
    return parked(base.id + static_cast<int>(more) + last.id) + 0 * ++calls;
  }
};

TEST_CASE("go starts an object, which is copied or moved once") {
  const auto start = [](auto&& object) {
    return csp::go(std::forward<decltype(object)>(object), 2L, 3);
  };
  const auto block = go {
    adder kept{1};
    <! start(kept);
    <! start(std::move(kept));
    csp::with_scope(csp::scope_options().limit(1), [](csp::scope& children) {
      children.go([] { csp::yield(); });
      children.go(adder{4}, 5, 6);
    });
  };
  CHECK(trace_of(block) == "+1 c1 +3 @6 -3 -1 m1 +3 @6 -3 -1 +4 m4 -0 +6 @15 -6 -4 -0");
}

TEST_CASE("an exception unwinds every frame") {
  CHECK(trace_of(go fail_below(3)) == "+3 +2 +1 -1 -2 -3 threw deep");
}

#ifdef LOWERED
TEST_CASE("a park 100,000 calls deep") { CHECK(result_of(go descend(100000, later(1))) == 100001); }
#endif

}  // namespace helpers
