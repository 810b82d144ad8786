// A block that keeps the address of a thread_local, in whatever form, keeps the variable too.

#include <algorithm>
#include <cstdio>
#include <cstring>
#include <map>
#include <memory>
#include <memory_resource>
#include <optional>
#include <string_view>
#include <utility>

#include "support.hpp"

namespace addresses {
namespace {

thread_local std::string text;
thread_local char digits[32];

int number_in(std::string_view view) { return std::stoi(std::string(view)); }

std::string_view encode(int value) {
  text = std::to_string(value);
  return text;
}

int by_assigned_view(int own) {
  std::string_view view;
  view = encode(own);
  nap();
  return number_in(view);
}

int by_view_from_last_turn(int own) {
  std::string_view view;
  for (;;) {
    nap();
    if (!view.empty()) return number_in(view);
    view = encode(own);
  }
}

struct message {
  std::string_view body;
  int code = 0;
};

int by_member(int own) {
  text = std::to_string(own);
  message reply;
  reply.body = text;
  nap();
  return number_in(reply.body);
}

std::optional<std::string_view> maybe_encode(int value) { return encode(value); }

int by_optional(int own) {
  const auto view = maybe_encode(own);
  nap();
  return number_in(view.value_or("0"));
}

std::pair<const char*, std::size_t> encode_as_pair(int value) {
  text = std::to_string(value);
  return {text.data(), text.size()};
}

int by_pair(int own) {
  const auto [data, size] = encode_as_pair(own);
  nap();
  return number_in({data, size});
}

message encode_as_message(int value) {
  message made;
  made.body = encode(value);
  return made;
}

int by_returned_object(int own) {
  const message reply = encode_as_message(own);
  nap();
  return number_in(reply.body);
}

std::string_view trimmed(std::string_view view) { return view.substr(view.find_first_not_of(' ')); }

int through_a_helper(int own) {
  const std::string_view view = trimmed(encode(own));
  nap();
  return number_in(view);
}

int through_the_c_library(int own) {
  CHECK(std::snprintf(digits, sizeof digits, "k=%d", own) > 0);
  const char* const value = std::strchr(digits, '=') + 1;
  nap();
  return number_in(value);
}

std::vector<std::string_view> split(std::string_view line) {
  std::vector<std::string_view> words;
  words.push_back(line);
  return words;
}

int by_container(int own) {
  const auto words = split(encode(own));
  nap();
  return number_in(words[0]);
}

void get_digits(char** place) { *place = digits; }

int by_out_parameter(int own) {
  char* place = nullptr;
  get_digits(&place);
  CHECK(std::snprintf(place, sizeof digits, "%d", own) > 0);
  nap();
  return number_in(place);
}

struct log_line {
  log_line() : line(text) { line.clear(); }
  std::string& line;
};

int by_reference_member(int own) {
  const log_line entry;
  entry.line += std::to_string(own);
  nap();
  return number_in(entry.line);
}

class builder {
 public:
  void attach(std::string& target) { target_ = &target; }
  builder& attach_own() {
    target_ = &text;
    return *this;
  }
  int round_trip(int value) {
    *target_ = std::to_string(value);
    nap();
    return number_in(*target_);
  }

 private:
  std::string* target_ = nullptr;
};

int by_attached_object(int own) {
  builder reply;
  reply.attach(text);
  return reply.round_trip(own);
}

int by_object_on_the_heap(int own) {
  const auto reply = std::make_unique<builder>();
  reply->attach_own();
  return reply->round_trip(own);
}

message fill(int value, std::string_view* view) {
  *view = encode(value);
  return {"ok"};
}

int by_parameter_beside_status(int own) {
  std::string_view view;
  fill(own, &view);
  nap();
  return number_in(view);
}

template <class Visit>
void for_each_word(std::string_view line, Visit visit) {
  visit(line);
}

int by_callback(int own) {
  std::vector<std::string_view> words;
  for_each_word(encode(own), [&](std::string_view word) { words.push_back(word); });
  nap();
  return number_in(words[0]);
}

int through_an_element(int own) {
  std::vector<message> replies(2);
  for (message& each : replies) each.body = encode(own);
  nap();
  return number_in(replies[0].body);
}

int by_algorithm(int own) {
  const auto words = split(encode(own));
  std::vector<std::string_view> copies;
  std::copy(words.begin(), words.end(), std::back_inserter(copies));
  nap();
  return number_in(copies[0]);
}

int by_key(int own) {
  std::map<std::string_view, int> counts;
  ++counts[encode(own)];
  nap();
  return number_in(counts.begin()->first);
}

struct header {
  virtual ~header() = default;
  virtual void set(std::string_view given) = 0;
  [[nodiscard]] virtual int number() const = 0;
};

struct kept_header : header {
  void set(std::string_view given) override { value = given; }
  [[nodiscard]] int number() const override { return number_in(value); }
  std::string_view value;
};

int by_virtual_setter(int own) {
  const std::unique_ptr<header> any = std::make_unique<kept_header>();
  any->set(encode(own));
  nap();
  return any->number();
}

int by_arena(int own) {
  alignas(int) thread_local char space[64];
  std::pmr::monotonic_buffer_resource arena(space, sizeof space);
  const std::pmr::vector<int> numbers(1, own, &arena);
  nap();
  return numbers[0];
}

int* aligned_space() {
  thread_local char space[16];
  const auto start = reinterpret_cast<std::uintptr_t>(space);
  // NOLINTNEXTLINE(performance-no-int-to-ptr)
  return reinterpret_cast<int*>((start + alignof(int) - 1) / alignof(int) * alignof(int));
}

int by_aligned_address(int own) {
  const int* const number = new (aligned_space()) int(own);
  nap();
  return *number;
}

int by_thread(int own) {
  CHECK(std::snprintf(digits, sizeof digits, "%d", own) > 0);
  const auto reader = csp::thread([view = &digits[0]] {
    nap();
    return number_in(view);
  });
  return *csp::take(reader);
}

struct context {
  int user = 0;
  int group = 0;
  mutable int last = 0;

  void note(int value) const { last = value; }
};

std::unique_ptr<context> make_context() { return std::make_unique<context>(); }

context& made_by_a_factory() {
  thread_local std::unique_ptr<context> owner;
  thread_local context* const instance = (owner = make_context()).get();
  return *instance;
}

int by_factory(int own) {
  made_by_a_factory().user = own;
  nap();
  return made_by_a_factory().user;
}

std::shared_ptr<context> shared_context() {
  thread_local const auto instance = std::make_shared<context>();
  return instance;
}

int by_shared_pointer(int own) {
  const auto held = shared_context();
  held->user = own;
  nap();
  return held->user;
}

thread_local context root;
thread_local context* active = &root;
thread_local context& other_name = root;

int by_pointer_to_another(int own) {
  active->user = own;
  nap();
  return active->user;
}

int by_reference_to_another(int own) {
  other_name.user = own;
  nap();
  return root.user;
}

int by_binding(int own) {
  auto& [user, group, last] = root;
  user = own;
  nap();
  return user;
}

int by_mutable_member(int own) {
  root.note(own);
  nap();
  return root.last;
}

int by_member_pointer(int own) {
  int context::* const field = &context::group;
  root.*field = own;
  nap();
  return root.*field;
}

context& made_through_a_local() {
  thread_local context* instance = nullptr;
  if (instance != nullptr) return *instance;
  auto* const made = new context;
  instance = made;
  return *instance;
}

int by_lazy_pointer(int own) {
  made_through_a_local().user = own;
  nap();
  return made_through_a_local().user;
}

struct context_handle {
  std::shared_ptr<context> target = std::make_shared<context>();
};

int by_owning_member(int own) {
  thread_local const context_handle handle;
  const auto held = handle.target;
  held->user = own;
  nap();
  return held->user;
}

thread_local int tenant = 0;

template <class... Values>
int sum_of(Values&&... values) {
  return (values + ...);
}

struct account {
  const char* name = "";
  int balance = 0;
};

account& account_of(const int& /*tenant*/) {
  static account only;
  return only;
}

std::size_t length_of(std::string_view view) { return view.size(); }

int with_copies(int own) {
  tenant = own;
  const account& found = account_of(tenant);
  const std::string copy(encode(own));
  const std::size_t length = length_of(encode(own));
  const auto words = split(encode(own));
  const csp::chan<int> tenants(1);
  tenants >! tenant;
  std::vector<int> seen;
  seen.emplace_back(tenant);
  nap();
  return length == copy.size() && sum_of(tenant, 0) == own ? number_in(copy) + found.balance : -1;
}

}  // namespace

TEST_CASE("a view of a thread_local stays good across a park") {
  SUBCASE("if it is assigned") { check_own(&by_assigned_view); }
  SUBCASE("from one turn of a loop to the next") { check_own(&by_view_from_last_turn); }
  SUBCASE("in a member") { check_own(&by_member); }
  SUBCASE("in an optional") { check_own(&by_optional); }
  SUBCASE("in a pair") { check_own(&by_pair); }
  SUBCASE("in an object that is returned") { check_own(&by_returned_object); }
  SUBCASE("from a helper") { check_own(&through_a_helper); }
  SUBCASE("from the C library") { check_own(&through_the_c_library); }
  SUBCASE("in a container") { check_own(&by_container); }
  SUBCASE("from an out parameter") { check_own(&by_out_parameter); }
  SUBCASE("in a member that a constructor binds") { check_own(&by_reference_member); }
  SUBCASE("in an object that is given it") { check_own(&by_attached_object); }
  SUBCASE("in an object on the heap") { check_own(&by_object_on_the_heap); }
  SUBCASE("beside a status") { check_own(&by_parameter_beside_status); }
  SUBCASE("from a callback") { check_own(&by_callback); }
  SUBCASE("through a reference to an element") { check_own(&through_an_element); }
  SUBCASE("from an algorithm") { check_own(&by_algorithm); }
  SUBCASE("in a key") { check_own(&by_key); }
  SUBCASE("from a virtual setter") { check_own(&by_virtual_setter); }
  SUBCASE("in memory from an arena") { check_own(&by_arena); }
  SUBCASE("that was aligned as an integer") { check_own(&by_aligned_address); }
  SUBCASE("on another thread") {
    const captured_reports reports;
    on_pool(3, [] { run_crowd([](int index) { CHECK(by_thread(index) == index); }); });
  }
}

TEST_CASE("what a thread_local leads to counts as a part of it") {
  SUBCASE("if a function made it") { check_own(&by_factory); }
  SUBCASE("by a shared_ptr") { check_own(&by_shared_pointer); }
  SUBCASE("by a pointer to another") { check_own(&by_pointer_to_another); }
  SUBCASE("by a reference to another") { check_own(&by_reference_to_another); }
  SUBCASE("by a structured binding") { check_own(&by_binding); }
  SUBCASE("by a pointer to a member") { check_own(&by_member_pointer); }
  SUBCASE("by a pointer that is filled on demand") { check_own(&by_lazy_pointer); }
  SUBCASE("by a member that owns it") { check_own(&by_owning_member); }
  SUBCASE("in a mutable member") { check_own(&by_mutable_member); }
}

TEST_CASE("what is only worked out from a thread_local costs no thread") {
  const auto test = [] {
    std::atomic<int> right{0};
    run_crowd([&](int index) { right += with_copies(index + 1) == index + 1 ? 1 : 0; });
    CHECK(right == crowd);
  };
  on_each_scheduler(test);
  CHECK(pins_during(test) == 0);
}

}  // namespace addresses
