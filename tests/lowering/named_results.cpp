// A local that is returned by name is built in the result's place wherever the compiler would.
#include "lowering/support.hpp"

#include <string_view>

struct ticket {
  ticket() = default;
  ticket(const ticket& never_defined);
  int number = 0;
};

namespace {

/// Finishes a string when its scope ends, as a buffered writer does.
struct writer {
  std::string& target;
  std::string pending;
  ~writer() { target += pending; }
};

std::string written_across_a_park() {
  std::string page;
  writer out{page, {}};
  csp::yield();
  out.pending = "hello";
  return page;
}

std::string written_after_the_last_park() {
  csp::yield();
  std::string page = "<";
  const writer out{page, ">"};
  return (page);
}

template <class T>
T passed_on(T (*make)()) {
  T value = make();
  csp::yield();
  return value;
}

int parked_seven() { return parked(7); }
noisy parked_eight() { return parked_noisy(8); }

struct request {
  std::string line;
  std::string_view verb;
};

request parse() {
  request made;
  csp::yield();
  made.line = "GET /";
  made.verb = std::string_view(made.line).substr(0, 3);
  return made;
}

request parse_for_caller() { return parse(); }

bool is_intact(request given) { return given.verb.data() == given.line.data(); }

/// Trivial, but too large for registers.
struct located {
  const located* home;
  long padding[4];
};

located locate() {
  located made{&made, {}};
  csp::yield();
  return made;
}

/// Its implicit copy would be freed twice.
struct buffer {
  int* cell = new int(5);
  ~buffer() { delete cell; }
};

buffer fill() {
  buffer made;
  *made.cell += parked(1);
  return made;
}

ticket issue() {
  ticket made;
  made.number = parked(4);
  return made;
}

noisy fails_after_making(int id) {
  noisy made(id);
  csp::yield();
  if (id != 0) throw std::runtime_error("late");
  return made;
}

noisy either(bool first) {
  noisy one(1);
  noisy two(2);
  csp::yield();
  if (first) return one;
  return two;
}

#if defined(__clang__) || __GNUC__ >= 14
constexpr bool elides_in_any_scope = true;
#else
constexpr bool elides_in_any_scope = false;
#endif

noisy from_a_header(int id) {
  csp::yield();
  if (noisy found(id); found.id != 0) return found;
  return {9};
}

int counted_down() {
  struct decrement {
    int& target;
    ~decrement() { --target; }
  };
  int count = 3;
  const decrement at_end{count};
  csp::yield();
  return count;
}

}  // namespace

TEST_CASE("a destructor may finish a named result") {
  CHECK(result_of(go { return written_across_a_park(); }) == "hello");
  CHECK(result_of(go { return written_after_the_last_park(); }) == "<>");
  CHECK(result_of(go {
          std::string page;
          const writer out{page, "block"};
          csp::yield();
          return page;
        }) == "block");
}

TEST_CASE("a result may point into itself") {
  const auto block = go {
    const request direct = parse();
    CHECK(direct.verb.data() == direct.line.data());
    const auto forwarded = parse_for_caller();
    CHECK(forwarded.verb.data() == forwarded.line.data());
    const bool as_argument = is_intact(parse());
    CHECK(as_argument);
    const located trivial = locate();
    CHECK(trivial.home == &trivial);
  };
  CHECK(trace_of(block).empty());
}

TEST_CASE("a named result is never copied") {
  CHECK(result_of(go { return *fill().cell + issue().number; }) == 10);
  CHECK(std::exchange(trace, {}).size() == std::string("@1 @4").size());
  CHECK(trace_of(go { note(std::to_string(passed_on(parked_eight).id)); }) == "+8 8 -8");
  CHECK(trace_of(go { note(std::to_string(passed_on(parked_seven))); }) == "@7 7");
}

TEST_CASE("an exception destroys a named result") {
  CHECK(trace_of(go { fails_after_making(3); }) == "+3 -3 threw late");
}

TEST_CASE("what the compiler would not elide is moved or copied") {
  CHECK(trace_of(go { either(true); }) == "+1 +2 m1 -2 -0 -1");
  CHECK(result_of(go { return counted_down(); }) == 3);
  CHECK(trace_of(go { from_a_header(4); }) == (elides_in_any_scope ? "+4 -4" : "+4 m4 -0 -4"));
}
