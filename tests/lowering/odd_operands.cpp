// Operands that a copy, a reference or a forwarding call would change. Each function is run as
// written on a thread and then in a block, and must leave the same trace.
#include "lowering/support.hpp"

#include <algorithm>
#include <any>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

namespace odd_operands {

template <class Start>
std::string trace_if_the_same(void (*function)(), Start start) {
  function();
  std::string on_a_thread = std::exchange(trace, {});
  CHECK(trace_of(start()) == on_a_thread);
  return on_a_thread;
}

#define CHECKED_TRACE(function) \
  trace_if_the_same(function, [] { return csp::go([] { function(); }); })

void narrow_bit_field() {
  struct header {
    unsigned hops : 3;
  };
  const header first{1};
  const long difference = first.hops - parked(4);
  const bool is_above = first.hops > parked(-1);
  note(std::to_string(difference) + (is_above ? " above" : " below"));
}

void incremented_bit_field() {
  struct header {
    unsigned hops : 3;
  };
  header first{1};
  const auto difference = first.hops++ - parked(9);
  note(std::to_string(difference));
}

TEST_CASE("the old value of a bit-field is promoted as this compiler would") {
  CHECK(CHECKED_TRACE(incremented_bit_field).find("@9") == 0);
}

TEST_CASE("a narrow bit-field ahead of a park is promoted to int") {
  CHECK(CHECKED_TRACE(narrow_bit_field) == "@4 @-1 -3 above");
}

[[gnu::noinline]] void overwrite_stack() {
  volatile char bytes[2000];
  for (volatile char& each : bytes) each = 'U';
}

template <class T>
int read_later(const T& value) {
  csp::yield();
  overwrite_stack();
  csp::yield();
  return static_cast<int>(value);
}

struct [[gnu::packed]] packet {
  char tag;
  int length;
  short words[2];
};

void packed_argument() {
  const packet first{1, 42, {}};
  noted(read_later(first.length));
  noted(std::max(parked(0), first.length));
}

void packed_reference() {
  const packet first{1, 42, {}};
  const int& length = first.length;
  read_later(0);
  noted(length);
}

void packed_element() {
  packet first{};
  first.words[parked(1)] = 7;
  noted(first.words[1]);
}

void packed_value() {
  packet first{1, 2, {3, 4}};
  first.length = first.words[1] + parked(first.length);
  noted(first.length);
}

TEST_CASE("a packed member keeps its value across a park") {
  CHECK(CHECKED_TRACE(packed_argument) == "42 @0 42");
  CHECK(CHECKED_TRACE(packed_reference) == "42");
  CHECK(CHECKED_TRACE(packed_element) == "@1 7");
  const auto before = csp::read_counters().stacks_borrowed;
  CHECK(CHECKED_TRACE(packed_value) == "@2 6");
  CHECK(csp::read_counters().stacks_borrowed == before);
}

void elements() {
  using floats [[gnu::vector_size(16)]] = float;
  floats vector = {1, 2, 3, 4};
  noted(read_later(vector[1]));
}

void element_of_temporary() {
  using two = int[2];
  const auto&& second = two{1, 2}[1];
  read_later(0);
  noted(second);
}

TEST_CASE("so does an element of a SIMD vector or of a temporary array") {
  CHECK(CHECKED_TRACE(elements) == "2");
  CHECK(CHECKED_TRACE(element_of_temporary) == "2");
}

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wpragmas"
#pragma GCC diagnostic ignored "-Wunknown-warning-option"
#pragma GCC diagnostic ignored "-Wreturn-std-move"

struct derived : noisy {
  using noisy::noisy;
};

noisy returned_reference(noisy&& given) {
  csp::yield();
  return given;
}

noisy returned_as_base() {
  derived made(2);
  csp::yield();
  return made;  // NOLINT(cppcoreguidelines-slicing)
}

void thrown_parameter(noisy given) {
  csp::yield();
  throw given;  // NOLINT(cert-err09-cpp, cert-err61-cpp, misc-throw-by-value-catch-by-reference)
}

#pragma GCC diagnostic pop

void implicit_moves() {
  returned_reference(noisy(1));
  returned_as_base();
  try {
    thrown_parameter(3);
  } catch (const noisy& caught) {
    noted(caught.id);
  }
}

TEST_CASE("return and throw move only where this compiler would") {
  CHECK(CHECKED_TRACE(implicit_moves).find("+1") == 0);
}

struct request {
  const noisy& name;
  int code;
};

struct job {
  int code;
  const noisy& options = noisy(2);
};

void member_bound_under_a_cast() {
  const auto made = request{noisy(1), 5};
  parked(made.code);
}

#pragma GCC diagnostic push
#ifdef __clang__
#pragma GCC diagnostic ignored "-Wdangling"
#endif
void member_bound_by_default() {
  const job made{5};
  parked(made.code);
}
#pragma GCC diagnostic pop

TEST_CASE("a temporary that a member refers to lives as long as this compiler lets it") {
  CHECK(CHECKED_TRACE(member_bound_under_a_cast).find("@5") != std::string::npos);
  CHECK(CHECKED_TRACE(member_bound_by_default).find("@5") != std::string::npos);
}

int& cell(int index) {
  static int cells[3];
  return cells[parked(index)];
}

template <class... Indices>
void assign_along(Indices... indices) {
  (cell(indices) = ...);
}

void folded_assignments() { assign_along(0, 1, 2); }

TEST_CASE("a fold of assignments goes from right to left") {
  CHECK(CHECKED_TRACE(folded_assignments) == "@2 @1 @0");
}

template <class... Lambdas>
struct overloaded : Lambdas... {
  using Lambdas::operator()...;
};
template <class... Lambdas>
overloaded(Lambdas...) -> overloaded<Lambdas...>;

struct sink {
  void operator()(const char* /*text*/) const { parked(1); }
  void operator()(std::optional<int> /*number*/) const { parked(2); }
};

// NOLINTBEGIN(modernize-use-nullptr)
template <class F>
void call_with_zero(F function) {
  function(0);
}

void null_pointers() {
  const overloaded either{[](const char* /*text*/) { parked(3); },
                          [](const std::any& /*anything*/) { parked(4); }};
  either(NULL);
  call_with_zero(sink());
  call_with_zero([](int /*number*/) { parked(5); });
}
// NOLINTEND(modernize-use-nullptr)

TEST_CASE("a literal zero chooses the overload for a pointer") {
  CHECK(CHECKED_TRACE(null_pointers) == "@3 @1 @5");
}

struct handler {
  int operator()(int number) const { return parked(number); }
  template <class T>
  int operator()(T* /*never_called*/) const {
    return 0;
  }
};

union word {
  int value;

  [[nodiscard]] int plus(int more) const { return parked(value + more); }
};

void unusual_callables() {
  const std::function<int(int)> with_template = handler();
  const std::function<int(int, int)> with_default = [](int a, int b = 4) { return parked(a + b); };
  const auto member = &word::plus;
  const auto sum = [](auto& self, int n) -> int {
    return n > 0 ? parked(n) + self(self, n - 1) : 0;
  };
  with_template(1);
  with_default(1, 2);
  noted((word{3}.*member)(1));
  noted(sum(sum, 2));
}

TEST_CASE("unusual callables are lowered") {
  const auto before = csp::read_counters().stacks_borrowed;
  CHECK(CHECKED_TRACE(unusual_callables) == "@1 @3 @4 4 @2 @1 3");
  CHECK(csp::read_counters().stacks_borrowed == before);
}

struct connection {
  connection() = default;
  connection(const connection&) = delete;
  connection& operator=(const connection&) = delete;
  ~connection() { parked(2); }
};

void parking_capture() {
  auto owned = std::make_unique<connection>();
  csp::take(go [owned = std::move(owned)] { parked(1); });
  const csp::chan<std::unique_ptr<connection>> spare(1);
  csp::offer(spare, std::make_unique<connection>());
  csp::poll(spare);
}

TEST_CASE("a value whose destructor parks may pass through csp's own templates") {
  CHECK(CHECKED_TRACE(parking_capture) == "@1 @2 @2");
}

struct limits {
  static const int most = 4;
  int narrow : 3;
};

int twice(int value) { return 2 * value; }
double twice(double value) { return 2 * value; }

void unforwardable_arguments() {
  const int base = parked(1);
  const auto braces = [base](auto n, const std::vector<int>& all) {
    return parked(base + n + all[1]);
  };
  const auto null = [base](auto n, const char* text) {
    return parked(text == nullptr ? base + n : 0);
  };
  const auto overloads = [base](auto n, int (*change)(int)) { return parked(base + change(n)); };
  const auto bits = [base](auto n) { return parked(base + n); };
  const auto constant = [base](auto n) { return parked(base + n); };
  const auto defaulted = [base](const std::vector<int>& all, int n = 5) {
    return parked(base + n + all[0]);
  };
  limits given{2};
  braces(1, {0, 7});
  null(1, NULL);  // NOLINT(modernize-use-nullptr)
  overloads(3, twice);
  bits(given.narrow);
  constant(limits::most);
  defaulted({2, 0});
}

TEST_CASE("a generic lambda takes the arguments that cannot be forwarded") {
  CHECK(CHECKED_TRACE(unforwardable_arguments) == "@1 @9 @2 @7 @3 @5 @8");
}

struct session {
  explicit session(int /*id*/) {}
  std::function<const session*()> on_close = [this] { return this; };
};

void result_with_a_callback() {
  const int base = parked(1);
  const auto open = [base](int id) { return session(parked(base + id)); };
  open(0);
  const int ids[] = {1};
  const bool is_whole = std::all_of(ids, ids + 1, [&](int id) {
    const session opened = open(id);
    return opened.on_close() == &opened;
  });
  note(is_whole ? "whole" : "moved");
}

TEST_CASE("a result whose callback has captured it is not moved") {
  CHECK(CHECKED_TRACE(result_with_a_callback) == "@1 @1 @2 whole");
}

struct two_numbers {
  struct iterator {
    int operator*() const { return parked(at); }
    void operator++() { ++at; }
    bool operator!=(iterator other) const { return at != other.at; }
    int at;
  };
  static iterator begin() { return {0}; }
  static iterator end() { return {2}; }
};

void element_as_it_is() {
  for (decltype(auto) each : two_numbers())
    note(std::is_reference_v<decltype(each)> ? "reference" : std::to_string(parked(each)));
}

TEST_CASE("decltype(auto) makes a value of what a parking iterator gives by value") {
  CHECK(CHECKED_TRACE(element_as_it_is) == "@0 @0 0 @1 @1 1");
}

}  // namespace odd_operands
