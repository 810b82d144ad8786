// The values in thread_locals that a block keeps across a park.
#include <cstdio>
#include <cstring>
#include <map>
#include <memory>
#include <set>
#include <string_view>
#include <utility>

#include "support.hpp"

namespace {

thread_local int tenant = 0;

class acting_for {
 public:
  explicit acting_for(int next) : earlier_(std::exchange(tenant, next)) {}
  acting_for(const acting_for&) = delete;
  acting_for& operator=(const acting_for&) = delete;
  ~acting_for() { tenant = earlier_; }

 private:
  int earlier_;
};

int tenant_after_park() {
  nap();
  return tenant;
}

int by_guard(int own) {
  const acting_for outer(own);
  {
    const acting_for inner(-1);
    CHECK(tenant_after_park() == -1);
  }
  return std::ref(tenant_after_park)();
}

struct request {
  static inline thread_local const int* current = nullptr;
};

void set_request(const int* id) { request::current = id; }

int by_setter(int own) {
  set_request(&own);
  nap();
  const int seen = *request::current;
  set_request(nullptr);
  return seen;
}

int by_local_buffer(int own) {
  thread_local std::string buffer;
  buffer = std::to_string(own);
  nap();
  buffer += " and more";
  return std::stoi(buffer);
}

int by_array(int own) {
  thread_local char text[32];
  CHECK(std::snprintf(text, sizeof text, "%d", own) > 0);
  nap();
  return std::stoi(text);
}

struct context {
  std::map<std::string, int> fields;
  std::vector<int> stack;
};

context& own_context() {
  thread_local context instance;
  return instance;
}

int by_accessor(int own) {
  own_context().fields["id"] = own;
  nap();
  return own_context().fields["id"];
}

struct stack_entry {
  explicit stack_entry(int value) { own_context().stack.push_back(value); }
  stack_entry(const stack_entry&) = delete;
  stack_entry& operator=(const stack_entry&) = delete;
  ~stack_entry() { own_context().stack.pop_back(); }
};

int by_stack(int own) {
  const stack_entry entry(own);
  nap();
  return own_context().stack.size() == 1 ? own_context().stack.back() : -1;
}

std::string_view formatted(int value) {
  thread_local std::string text;
  text = std::to_string(value);
  return text;
}

int by_view(int own) {
  const std::string_view text = formatted(own);
  nap();
  return std::stoi(std::string(text));
}

thread_local std::vector<int> scratch;

void fill_slowly(std::vector<int>& into, int value) {
  into.assign(1, value);
  nap();
  into.push_back(into.front());
}

int by_argument(int own) {
  fill_slowly(scratch, own);
  return scratch.back();
}

thread_local int depth = 0;

int by_depth(int own) {
  depth += own;
  nap();
  const int seen = depth;
  depth -= own;
  return seen;
}

template <class T>
class assigned_for_now {
 public:
  assigned_for_now(T& place, T value) : place_(place), earlier_(std::exchange(place, value)) {}
  assigned_for_now(const assigned_for_now&) = delete;
  assigned_for_now& operator=(const assigned_for_now&) = delete;
  ~assigned_for_now() { place_ = earlier_; }

 private:
  T& place_;
  T earlier_;
};

thread_local long level = 0;

int by_generic_guard(int own) {
  const assigned_for_now<long> guard(level, own);
  nap();
  return static_cast<int>(level);
}

thread_local bool is_inside = false;

int by_reentrancy_flag(int own) {
  if (is_inside) return -1;
  is_inside = true;
  nap();
  is_inside = false;
  return own;
}

thread_local std::string label;

int through_jumps(int own) {
  int seen = 0;
  for (int step = 0; step < 3; ++step) {
    switch (step) {
      case 0: label = std::to_string(own); break;
      case 1: nap(); break;
      default: seen = std::stoi(label);
    }
  }
  return seen;
}

int by_initialiser(int own) {
  thread_local const std::string first_caller = std::to_string(own);
  const std::string before = first_caller;  // NOLINT(performance-unnecessary-copy-initialization)
  nap();
  return first_caller == before ? own : -1;
}

int by_operators(int own) {
  const csp::chan<std::string> rest;
  go {
    nap();
    rest >! std::string(" and more");
  };
  label = std::to_string(own);
  label += *<! rest;
  return std::stoi(label);
}

struct labeller {
  virtual ~labeller() = default;
  virtual void set(int /*value*/) {}
  virtual std::string& place() = 0;
};

struct thread_labeller : labeller {
  void set(int value) override { label = std::to_string(value); }
  std::string& place() override { return label; }
};

int by_overrider(int own) {
  const std::unique_ptr<labeller> any = std::make_unique<thread_labeller>();
  any->set(own);
  nap();
  return std::stoi(label);
}

int by_overriders_address(int own) {
  const std::unique_ptr<labeller> any = std::make_unique<thread_labeller>();
  std::string& place = any->place();
  place = std::to_string(own);
  nap();
  return std::stoi(place);
}

int by_erased_setter(int own) {
  const std::function<void(short)> set = [](short value) { label = std::to_string(value); };
  set(static_cast<short>(own));
  nap();
  return std::stoi(label);
}

int by_pointer_to_lambda(int own) {
  void (*const set)(long) = [](long value) { label = std::to_string(value); };
  set(own);
  nap();
  return std::stoi(label);
}

context& made_on_demand() {
  thread_local context* instance = nullptr;
  if (instance == nullptr) instance = new context;
  return *instance;
}

int by_own_pointer(int own) {
  made_on_demand().stack.assign(1, own);
  nap();
  return made_on_demand().stack.at(0);
}

int by_element_behind_own_pointer(int own) {
  thread_local std::vector<int>* const numbers = new std::vector<int>(1);
  int& element = numbers->at(0);
  element = own;
  nap();
  return element;
}

int number_in(const std::string& text = label) { return std::stoi(text); }

int by_default_argument(int own) {
  label = std::to_string(own);
  nap();
  return number_in();
}

struct event {
  int code;
  std::string origin = label;
};

int by_default_member(int own) {
  label = std::to_string(own);
  nap();
  const event made{1};
  return std::stoi(made.origin);
}

thread_local std::set<int> visited;

int by_insertions(int own) {
  visited.clear();
  bool were_all_new = true;
  for (int key = 0; key < 3; ++key) {
    were_all_new &= visited.insert(key).second;
    nap();
  }
  return were_all_new ? own : -1;
}

struct label_reader {
  explicit label_reader(int& into) : seen(into) {}
  label_reader(const label_reader&) = delete;
  label_reader& operator=(const label_reader&) = delete;
  ~label_reader() { seen = std::atoi(label.c_str()); }  // NOLINT(cert-err34-c)
  int& seen;
};

[[noreturn]] void serve(int own, int& seen) {
  label = std::to_string(own);
  const label_reader reader(seen);
  for (;;) nap();
}

int by_unwinding(int own) {
  int seen = 0;
  CHECK_THROWS_AS(csp::with_timeout(500us, [&] { serve(own, seen); }), csp::timed_out);
  return seen;
}

struct slow_to_close {
  slow_to_close() = default;
  slow_to_close(const slow_to_close&) = delete;
  slow_to_close& operator=(const slow_to_close&) = delete;
  ~slow_to_close() { nap(); }
};

void fail_as(int own) {
  label = std::to_string(own);
  throw std::runtime_error("see the label");
}

int by_handler(int own) {
  try {
    const slow_to_close connection;
    fail_as(own);
  } catch (const std::runtime_error&) {
    return std::stoi(label);
  }
  return -1;
}

struct refused_connection {
  refused_connection() { throw std::runtime_error("refused"); }
};

int by_handler_of_constructor(int own) {
  label = std::to_string(own);
  nap();
  try {
    [[maybe_unused]] const refused_connection connection;
  } catch (const std::runtime_error&) {
    return std::stoi(label);
  }
  return -1;
}

struct slow_label_reader : label_reader {
  using label_reader::label_reader;
  slow_to_close connection;
};

int by_parking_destructor(int own) {
  int seen = 0;
  {
    const slow_label_reader reader(seen);
    label = std::to_string(own);
  }
  return seen;
}

}  // namespace

TEST_CASE("a small value that a block assigns travels with it, and costs no thread") {
  for (const auto round_trip : {&by_guard, &by_setter}) {
    check_own(round_trip);
    CHECK(pins_of(round_trip) == 0);
  }
  on_each_scheduler([] {
    run_crowd([](int index) {
      if (index % 2 == 0) tenant = index + 1;
      CHECK(tenant_after_park() == (index % 2 == 0 ? index + 1 : 0));
    });
  });
}

TEST_CASE("a block sees what it left in a thread_local") {
  SUBCASE("in a string") { check_own(&by_local_buffer); }
  SUBCASE("in an array") { check_own(&by_array); }
  SUBCASE("through an accessor") { check_own(&by_accessor); }
  SUBCASE("by a guard that pushes and pops") { check_own(&by_stack); }
  SUBCASE("through a view") { check_own(&by_view); }
  SUBCASE("through an argument") { check_own(&by_argument); }
  SUBCASE("in a depth") { check_own(&by_depth); }
  SUBCASE("by a guard that is given the variable") { check_own(&by_generic_guard); }
  SUBCASE("in a flag against re-entry") { check_own(&by_reentrancy_flag); }
  SUBCASE("from one case of a switch to another") { check_own(&through_jumps); }
  SUBCASE("across an operator") { check_own(&by_operators); }
  SUBCASE("behind a pointer that it allocates") { check_own(&by_own_pointer); }
  SUBCASE("in an element behind such a pointer") { check_own(&by_element_behind_own_pointer); }
  SUBCASE("by an overrider") { check_own(&by_overrider); }
  SUBCASE("through an address that an overrider gives") { check_own(&by_overriders_address); }
  SUBCASE("by a std::function") { check_own(&by_erased_setter); }
  SUBCASE("by a pointer to a lambda") { check_own(&by_pointer_to_lambda); }
  SUBCASE("for a default argument") { check_own(&by_default_argument); }
  SUBCASE("for a member's default") { check_own(&by_default_member); }
  SUBCASE("in a set that it asks as it inserts") { check_own(&by_insertions); }
  SUBCASE("for a destructor that only an exception reaches") { check_own(&by_unwinding); }
  SUBCASE("for a handler, after a destructor that parks") { check_own(&by_handler); }
  SUBCASE("for a handler of a constructor's exception") { check_own(&by_handler_of_constructor); }
  SUBCASE("for a destructor that parks first") { check_own(&by_parking_destructor); }
  SUBCASE("by its initialiser") { check_own(&by_initialiser); }
}

TEST_CASE("behind a pointer, only the blocks that use the variable keep their threads") {
  CHECK(pins_of([](int own) { return own; }) == 0);
  CHECK(pins_of(&by_local_buffer) != 0);
}

TEST_CASE("a block keeps its thread only while it uses the variable") {
  CHECK(pins_during([] {
          nap();
          label = "1";
          csp::sleep(1ms);
          CHECK(label == "1");
          nap();
        }) == 1);
}
