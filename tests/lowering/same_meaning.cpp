// A lowered call reaches the function, and has the type, that the call as written does.
#include "lowering/support.hpp"

#include <map>
#include <memory>
#include <type_traits>
#include <vector>

namespace same_meaning {

int stored = 0;

int& parked_reference() {
  csp::yield();
  return stored;
}

template <class Action>
decltype(auto) forwarded(Action&& action) {
  return action();
}

decltype(auto) either(bool first) { return first ? parked(1) : parked(2); }

TEST_CASE("decltype(auto) deduces from the expression as written") {
  const auto block = go {
    decltype(auto) number = forwarded([] { return parked(3); });
    decltype(auto) object = forwarded([] { return parked_noisy(4); });
    decltype(auto) reference = forwarded([]() -> int& { return parked_reference(); });
    decltype(auto) direct(either(false));
    csp::yield();
    static_assert(std::is_same_v<decltype(number), int>);
    static_assert(std::is_same_v<decltype(direct), int>);
    static_assert(std::is_same_v<decltype(object), noisy>);
    CHECK(&reference == &stored);
    noted(number + object.id + direct);
  };
  CHECK(trace_of(block) == "@3 +4 @2 9 -4");
}

template <class T>
auto echo(T given) -> decltype(given) {
  csp::yield();
  return given;
}

using amount = double;

struct ledger {
  using amount = int;
  ::same_meaning::amount half(amount whole);
};

amount ledger::half(amount whole) { return parked(whole) / 2.0; }

amount twice(int amount) { return parked(amount) * 2.0; }

TEST_CASE("a return type keeps its meaning where parameters and members are in scope") {
  const auto block = go {
    const auto same = [](std::string text) -> decltype(text) { return csp::yield(), text; };
    note(echo(std::string("a")) + same("b"));
    return ledger().half(3) + twice(1);
  };
  CHECK(result_of(block) == 3.5);
  CHECK(std::exchange(trace, {}).substr(0, 2) == "ab");
}

struct device {
  void send(int /*number*/) { parked(1); }

 protected:
  void reset() { parked(3); }
};

struct serial : device {
  using device::reset, device::send;
  void send(double /*fraction*/) { parked(2); }
};

template <class T>
void send_to(serial& port, T value) {
  port.send(value);
}

namespace codecs::inner {
void encode(int /*number*/) { parked(4); }
void encode(const char* /*text*/) { parked(5); }
}  // namespace codecs::inner

namespace codecs {
using inner::encode;
}

template <class T>
void encode_any(T value) {
  using codecs::encode;
  encode(value);
  codecs::encode(value);
}

TEST_CASE("using-declarations") {
  const auto block = go {
    serial port;
    send_to(port, 1);
    send_to(port, 1.0);
    port.reset();
    encode_any(1);
    encode_any("");
  };
  CHECK(trace_of(block) == "@1 @2 @3 @4 @4 @5 @5");
}

template <class... Numbers>
int total(Numbers... numbers) {
  return parked((0 + ... + numbers));
}

template <int Factor>
struct scaled {
  template <class... Numbers>
  static bool check(Numbers... numbers) {
    return total(Factor * numbers...) != 0;
  }
};

template <class... Checks, class... Numbers>
bool all_hold(Numbers... numbers) {
  return (Checks::check(numbers...) && ...);
}

template <class... Numbers>
int shifted(Numbers... numbers) {
  return total(total(numbers...) + numbers...);
}

TEST_CASE("a pack expansion inside another") {
  const auto block = go {
    all_hold<scaled<1>, scaled<10>>(1, 2, 3);
    all_hold<scaled<1>, scaled<2>, scaled<3>>();
    all_hold<>(1);
    shifted(1, 2);
    shifted(5);
  };
  CHECK(trace_of(block) == "@6 @60 @0 @3 @3 @9 @5 @10");
}

template <class... Numbers>
int only_one(Numbers... numbers) {
  if constexpr (sizeof...(numbers) == 1)
    return parked(numbers...);
  else
    return total(parked(numbers)...);
}

TEST_CASE("a call that would be wrong for this size of a pack, in a branch that is discarded") {
  const auto block = go {
    only_one();
    only_one(1);
    only_one(2, 2);
  };
  CHECK(trace_of(block) == "@0 @1 @2 @2 @4");
}

struct tree {
  int label;
  std::vector<tree> branches;
  std::map<int, tree> named;
};

int weigh(tree top) {
  int weight = parked(top.label);
  for (const tree& each : top.branches) weight += weigh(each);
  return weight;
}

TEST_CASE("a type that holds containers of itself") {
  const auto block = go { noted(weigh(tree{1, {{2, {}, {}}}, {}})); };
  CHECK(trace_of(block) == "@1 @2 3");
}

TEST_CASE("an unevaluated operand is not evaluated") {
  const auto block = go {
    static_cast<void>(__builtin_constant_p(parked(1)));
    noted(static_cast<int>(sizeof(parked(2)) + noexcept(parked(3))) + parked(4));
  };
  CHECK(trace_of(block) == "@4 8");
}

struct bounds {
  static const int low = 1;
  static const int high = 2;
  [[nodiscard]] int(max)() const { return parked(high); }
};

TEST_CASE("a name in parentheses, and constants that have no definition") {
  const auto block = go {
    noted(echo(bounds().max() > 1 ? bounds::low : bounds::high) +
          echo(stored > 9 ? bounds::low : bounds::high));
  };
  CHECK(trace_of(block) == "@2 3");
}

template <class>
struct policy;

struct plain_rule {
  static int match() { return 1; }
};

struct policy_rule {
  template <template <class...> class Policy>
  static int match() {
    return 2;
  }
};

template <class Rule, template <class...> class Policy>
auto apply_rule() -> decltype(Rule::template match<Policy>()) {
  return parked(Rule::template match<Policy>());
}

template <class Rule, template <class...> class Policy>
auto apply_rule() -> decltype(Rule::match()) {
  return parked(Rule::match());
}

template <class Rule>
int run_rule() {
  return apply_rule<Rule, policy>();
}

TEST_CASE("overloads that only their return types tell apart") {
  CHECK(trace_of(go { run_rule<plain_rule>(), run_rule<policy_rule>(); }) == "@1 @2");
}

int between(int first, const noisy& middle, int last) { return parked(first + middle.id + last); }
int between(const char* text);

TEST_CASE("an argument of an overloaded function is converted ahead of a park") {
  CHECK(trace_of(go { between(parked(1), stored + 2, parked(1)); }) == "@1 +2 @1 @4 -2");
}

struct position {
  operator int() const { return noted(2); }
};

int three(int first, const std::string& /*middle*/, int last) { return parked(first + last); }
std::string parked_text() { return std::to_string(parked(1)); }

TEST_CASE("a conversion to a scalar runs ahead of a later park") {
  CHECK(trace_of(go { three(position(), parked_text(), position()); }) == "2 @1 2 @4");
}

template <class T>
struct row {
  using index = int;
  T at(index wanted) const;
};

template <class T>
T row<T>::at(typename row<T>::index wanted) const {
  return parked(wanted);
}

TEST_CASE("a member whose definition names a parameter's type in another way") {
  CHECK(trace_of(go { row<int>().at(1); }) == "@1");
}

TEST_CASE("a lambda that parks is still empty, and still noexcept") {
  const auto block = go {
    const auto bare = [](int given) noexcept { return parked(given); };
    const auto generic = [more = 1](auto given) noexcept { return parked(given + more); };
    const auto throwing = [] { return parked(3); };
    static_assert(std::is_empty_v<decltype(bare)> && sizeof(generic) == sizeof(int));
    static_assert(noexcept(bare(1)) && noexcept(generic(1)) && !noexcept(throwing()));
    bare(1), generic(1), throwing();
  };
  CHECK(trace_of(block) == "@1 @2 @3");
}

int with_private_types() {
  struct stop {};
  struct box {
    int value;
  };
  try {
    if (parked(std::make_shared<box>(box{1})->value) == 1) throw stop();
  } catch (const stop&) {
    return 2;
  }
  return 0;
}

TEST_CASE("local types whose identity cannot show") {
  CHECK(trace_of(go { noted(with_private_types()); }) == "@1 2");
}

constexpr int doubled(int value) {
  return __builtin_is_constant_evaluated() ? 2 * value : parked(2 * value);
}

TEST_CASE("the initialiser of a constant is not evaluated again") {
  const auto block = go {
    const int early = doubled(1);
    static constexpr int earlier = doubled(2);
    parked(early + earlier + doubled(stored + 3));
  };
  CHECK(trace_of(block) == "@6 @12");
}

struct completed_later;

template <class Target>
void assign_late(Target& target) {
  target.set(1, parked(2));
  parked(3);
}

struct completed_later {
  completed_later(int given) : value(given) {}
  void set(const completed_later& first, int second) { value = first.value + second; }
  int value;
};

TEST_CASE("a template converts to a type that is incomplete where the template is defined") {
  const auto block = go {
    completed_later target = 0;
    assign_late(target);
    noted(target.value);
  };
  CHECK(trace_of(block) == "@2 @3 3");
}

#ifdef __clang__
#define IF_KNOWN if
#else
#define IF_KNOWN if constexpr
#endif

TEST_CASE("a macro that is `if` for one compiler and `if constexpr` for another") {
  const auto block = go {
    IF_KNOWN(sizeof(int) > 1) parked(1);
    else parked(2);
  };
  CHECK(trace_of(block) == "@1");
}

using wide_int [[gnu::aligned(64)]] = int;
using four_ints [[gnu::vector_size(16)]] = int;
// In an alias-declaration, Clang ignores an attribute that lowers the alignment.
typedef four_ints unaligned_ints __attribute__((aligned(1)));  // NOLINT(modernize-use-using)

TEST_CASE("a variable keeps the attributes of its typedef") {
  const auto block = go {
    const char before = 1;
    wide_int wide = noted(*&before);
    alignas(four_ints) int numbers[5] = {1, 2, 3, 4, 5};
    const unaligned_ints* rest = reinterpret_cast<const unaligned_ints*>(&numbers[1]);
    const unaligned_ints& same = *rest;
    parked(0);
    CHECK(reinterpret_cast<std::uintptr_t>(&wide) % 64 == 0);
    static_assert(__alignof__(*rest) == 1);
    four_ints sum = same;
    for (int i = 0; i < 2; ++i) sum += *rest;
    noted(sum[3]);
  };
  CHECK(trace_of(block) == "1 @0 15");
}

template <class Unit>
struct gauge {
  template <class T>
  int read(T /*unused*/) {
    return 1;
  }
};

template <>
template <class T>
int gauge<char>::read(T /*unused*/) {
  return parked(2);
}

TEST_CASE("a member template that parks in only one specialisation of its class") {
  CHECK(trace_of(go { noted(gauge<char>().read(0)); }) == "@2 2");
}

using any_word [[gnu::may_alias]] = unsigned;
using any_ints [[gnu::vector_size(16), gnu::may_alias]] = int;

any_word& parked_word(any_word* words) { return csp::yield(), *words; }

// Without `may_alias`, an optimiser would read the old bits after the store.
[[gnu::noinline]] unsigned overwrite(float* number, any_word* words) {
  const unsigned before = words[0] + static_cast<unsigned>(parked(0));
  return words[(parked(0), words[0] = 1, *number = 0, 0)] + before;
}

TEST_CASE("an operand keeps the attributes of its typedef") {
  const auto block = go {
    alignas(four_ints) int numbers[5] = {1, 2, 3, 4, 5};
    const unaligned_ints* rest = reinterpret_cast<const unaligned_ints*>(&numbers[1]);
    const four_ints copied = rest[parked(0)];
    noted(copied[3]);
    noted((*reinterpret_cast<any_ints*>(numbers))[parked(2)]);
    float number = 0;
    any_word* const words = reinterpret_cast<any_word*>(&number);
    noted(static_cast<int>(overwrite(&number, words) + parked_word(words)));
  };
  CHECK(trace_of(block) == "@0 5 @2 3 @0 @0 0");
}

namespace with_its_own_std {
namespace std {}

int twice(const noisy given) {  // NOLINT(performance-unnecessary-value-param)
  const int numbers[2]{parked(given.id), given.id};
  return numbers[0] + numbers[1];
}
}  // namespace with_its_own_std

TEST_CASE("a namespace that is called std does not hide the standard library") {
  CHECK(trace_of(go { noted(with_its_own_std::twice(2)); }) == "+2 @2 4 -2");
}

TEST_CASE("an assertion of doctest's takes once") {
  const auto block = go {
    const csp::chan<int> numbers(2);
    numbers >! 1;
    numbers >! 2;
    CHECK(*<! numbers == 1);
    REQUIRE_EQ(*<! numbers, 2);
  };
  CHECK(trace_of(block).empty());
}

}  // namespace same_meaning
