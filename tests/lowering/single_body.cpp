// Functions that a second body could not stand in for. Each is called as it is written.
#include "lowering/support.hpp"

#include <any>
#include <array>
#include <exception>
#include <ostream>
#include <string_view>
#include <tuple>
#include <typeinfo>

namespace single_body {

int visits(std::any& memory) {
  struct tally {
    int count;
  };
  if (!memory.has_value()) memory = tally{0};
  csp::yield();
  auto* const known = std::any_cast<tally>(&memory);
  return known != nullptr ? ++known->count : -1;
}

const std::type_info& own_type() {
  enum class marker {};
  csp::yield();
  return typeid(marker);
}

template <class Action>
void once(Action action) {
  static bool done = false;
  if (!std::exchange(done, true)) action();
}

void greet() {
  once([] { note("hello"); });
  csp::yield();
}

bool recognises(std::exception_ptr& saved) {
  struct signal {};
  if (!saved) saved = std::make_exception_ptr(signal());
  csp::yield();
  try {
    std::rethrow_exception(saved);
  } catch (const signal&) {
    return true;
  } catch (...) {
    return false;
  }
}

TEST_CASE("a local type is the same for a thread and for a block") {
  std::any memory;
  std::exception_ptr saved;
  const std::type_info* seen = nullptr;
  const auto use_all = [&] {
    noted(visits(memory));
    greet();
    CHECK(recognises(saved));
  };
  const auto on_a_stack = csp::go_stackful([&] {
    noted(visits(memory));
    greet();
    recognises(saved);
    seen = &own_type();
  });
  CHECK(trace_of(on_a_stack) == "1 hello");
  const auto block = go [&] {
    use_all();
    CHECK(own_type() == *seen);
  };
  CHECK(trace_of(block) == "2");
}

template <class>
int calls_so_far() {
  static std::string marks;
  marks += '.';
  return parked(static_cast<int>(marks.size()));
}

TEST_CASE("a template whose parameter has no name has a static for each argument") {
  CHECK(trace_of(go { calls_so_far<int>(), calls_so_far<char>(), calls_so_far<int>(); }) ==
        "@1 @1 @2");
}

template <class T>
int first_of(T values) {
  return parked(values[0]);
}

template <class T>
void increase(const T counter) {
  parked(++counter);
}

TEST_CASE("a parameter that looks like an object and is an array or a reference") {
  const auto block = go {
    int values[2] = {7, 8};
    first_of<int[2]>(values);
    increase<int&>(values[1]);
    noted(values[1]);
  };
  CHECK(trace_of(block) == "@7 @9 9");
}

template <class Index>
int element(Index index) {
  csp::yield();
  return std::get<index>(std::tuple(5, 6));
}

TEST_CASE("a parameter or a local that a constant expression names") {
  const auto block = go {
    parked(element(std::integral_constant<std::size_t, 1>()));
    const std::array<int, 3> sizes{parked(4)};
    parked(static_cast<int>(std::array<char, sizes.size()>().size()));
    noted(sizes[0]);
  };
  CHECK(trace_of(block) == "@6 @4 @3 4");
}

const void* own_constant() {
  static constexpr int key = 0;
  csp::yield();
  return &key;
}

TEST_CASE("a constant whose address is taken is one object") {
  CHECK(result_of(go own_constant()) == result_of(csp::go_stackful(own_constant)));
}

template <class... Numbers>
int total(Numbers... numbers) {
  return parked((0 + ... + numbers));
}

template <template <class> class... Traits>
int count_traits() {
  const int passed = total(Traits<int>::value...);
  csp::yield();
  if (passed != 2) return 0;
  return (parked(2 * Traits<int>::value) + ...);
}

TEST_CASE("a pack of templates") {
  CHECK(result_of(go { return count_traits<std::is_integral, std::is_signed>(); }) == 4);
  trace.clear();
}

int last_of(std::initializer_list<noisy> all = {1}) { return parked((all.end() - 1)->id); }
int length_of(std::string_view text = std::string(40, 'x')) { return parked(0), text[39]; }

TEST_CASE("a default argument that refers to a temporary") {
  CHECK(trace_of(go { last_of(), noted(length_of()); }) == "+1 @1 @0 120 -1");
}

int both(int first, int second = parked(2)) { return parked(first + second); }

TEST_CASE("a default argument that parks keeps its place in the order") {
  const std::string on_a_stack = trace_of(csp::go_stackful([] { both(parked(1)); }));
  CHECK(trace_of(go { both(parked(1)); }) == on_a_stack);
}

template <class T>
std::string_view signature_for() {
  return csp::yield(), __PRETTY_FUNCTION__;
}

TEST_CASE("a template that reads the name of its own instantiation") {
  CHECK(result_of(go signature_for<long>()) == result_of(csp::go_stackful(signature_for<long>)));
}

template <class Unit>
struct gauge {
  template <class T>
  int read(T /*unused*/) {
    return parked(1);
  }
};

template <>
template <class T>
int gauge<char>::read(T /*unused*/) {
  return parked(2);
}

template <class Unit>
int read_gauge() {
  return gauge<Unit>().read(0);
}

TEST_CASE("a member template that one specialisation of its class defines anew") {
  const auto block = go {
    gauge<long>().read(0);
    read_gauge<int>();
    read_gauge<char>();
  };
  CHECK(trace_of(block) == "@1 @1 @2");
}

[[gnu::weak]] int replaceable() { return parked(0); }

TEST_CASE("a weak function that another file replaces") {
  CHECK(trace_of(go { replaceable(); }) == "@9");
}

}  // namespace single_body
