// The address of a thread_local stays good wherever a block puts it, and what a thread does only
// once costs no block its thread.

#include <array>
#include <mutex>
#include <set>
#include <string_view>
#include <utility>

#include "support.hpp"

namespace escapes {
namespace {

thread_local std::string note;

using note_table = std::array<const std::string*, crowd + 1>;
note_table notes;

std::size_t row(int own) { return static_cast<std::size_t>(own); }
int read_later(const std::string* const& place) {
  nap();
  return std::stoi(*place);
}

int by_global(int own) {
  note = std::to_string(own);
  notes[row(own)] = &note;
  return read_later(notes[row(own)]);
}

void publish(int own, const std::string& text) { notes[row(own)] = &text; }

int by_helper(int own) {
  note = std::to_string(own);
  publish(own, note);
  return read_later(notes[row(own)]);
}

int by_pointer_to_helper(int own) {
  static void (*const volatile hook)(int, const std::string&) = &publish;
  note = std::to_string(own);
  hook(own, note);
  return read_later(notes[row(own)]);
}

int by_callback(int own) {
  const std::function<void(int, const std::string&)> hook = [](int id, const std::string& text) {
    publish(id, text);
  };
  thread_local std::string draft;
  draft = std::to_string(own);
  hook(own, draft);
  return read_later(notes[row(own)]);
}

note_table& shared_notes() {
  static note_table only;
  return only;
}

int by_singleton(int own) {
  note = std::to_string(own);
  shared_notes()[row(own)] = &note;
  return read_later(shared_notes()[row(own)]);
}

int by_container(int own) {
  static std::array<std::vector<std::string_view>, crowd + 1> views;
  note = std::to_string(own);
  views[row(own)].emplace_back(note);
  nap();
  return std::stoi(std::string(views[row(own)].back()));
}

struct status {
  void announce() { notes[row(std::stoi(text))] = &text; }
  std::string text;
};

int by_method(int own) {
  thread_local status current;
  current.text = std::to_string(own);
  current.announce();
  return read_later(notes[row(own)]);
}

thread_local bool is_verbose = true;

int under_a_test_of_another(int own) {
  note = std::to_string(own);
  if (is_verbose) notes[row(own)] = &note;
  return read_later(notes[row(own)]);
}

int under_a_label(int own) {
  note = std::to_string(own);
  switch (own % 2) {
    case 0: notes[row(own)] = &note; break;
    default: notes[row(own)] = &note;
  }
  return read_later(notes[row(own)]);
}

int in_a_loop_that_parks(int own) {
  note = std::to_string(own);
  for (int turn = 0; turn < 1; nap(), ++turn) notes[row(own)] = &note;
  return read_later(notes[row(own)]);
}

void publish_unless_nested(int own) {
  thread_local bool is_busy = false;
  if (is_busy) return;
  is_busy = true;
  notes[row(own)] = &note;
  is_busy = false;
}

int under_a_flag_that_is_reset(int own) {
  note = std::to_string(own);
  publish_unless_nested(own);
  return read_later(notes[row(own)]);
}

void publish_note(int own) { notes[row(own)] = &note; }

void start_thread() {
  thread_local bool has_started = false;
  if (!std::exchange(has_started, true)) publish_note(0);
}

int by_a_helper_of_the_setup(int own) {
  start_thread();
  note = std::to_string(own);
  publish_note(own);
  return read_later(notes[row(own)]);
}

int untyped_on_a_channel(int own) {
  const csp::chan<void*> line(1);
  note = std::to_string(own);
  line >! static_cast<void*>(&note);
  nap();
  return std::stoi(*static_cast<std::string*>(*csp::take(line)));
}

int by_channel(int own) {
  const csp::chan<const std::string*> line;
  const auto reader = csp::go([line] { return read_later(*csp::take(line)); });
  note = std::to_string(own);
  line >! &note;
  return *csp::take(reader);
}

std::uintptr_t handle_of_slot() {
  thread_local int slot = 0;
  return reinterpret_cast<std::uintptr_t>(&slot);
}

int by_integer(int own) {
  auto* const slot = reinterpret_cast<int*>(handle_of_slot());  // NOLINT(performance-no-int-to-ptr)
  *slot = own;
  nap();
  return *slot;
}

struct refusal {
  std::string_view reason;
};

void refuse(int value) {
  note = std::to_string(value);
  throw refusal{note};
}

int by_exception(int own) {
  try {
    refuse(own);
  } catch (const refusal& caught) {
    nap();
    return std::stoi(std::string(caught.reason));
  }
  return -1;
}

struct tally {
  std::atomic<int> hits{0};
};

std::mutex tallies_lock;
std::set<const tally*> tallies;

bool enlist(const tally& added) {
  const std::lock_guard held(tallies_lock);
  return tallies.insert(&added).second;
}

int enlisted_under_a_flag(int own) {
  thread_local tally mine;
  thread_local bool is_enlisted = false;
  if (!is_enlisted) {
    enlist(mine);
    is_enlisted = true;
  }
  ++mine.hits;
  return own;
}

tally& tally_made_on_demand() {
  thread_local std::unique_ptr<tally> mine;
  if (mine != nullptr) return *mine;
  mine = std::make_unique<tally>();
  enlist(*mine);
  return *mine;
}

int enlisted_after_an_early_return(int own) {
  ++tally_made_on_demand().hits;
  return own;
}

thread_local tally visits;
bool enlist_visits() { return enlist(visits); }
thread_local const bool are_visits_enlisted = enlist_visits();

int enlisted_by_an_initialiser(int own) {
  static_cast<void>(are_visits_enlisted);
  ++visits.hits;
  return own;
}

struct self_enlisting : tally {
  void hit() {
    if (!is_enlisted) is_enlisted = enlist(*this);
    ++hits;
  }
  bool is_enlisted = false;
};

int enlisted_by_a_method(int own) {
  thread_local self_enlisting mine;
  mine.hit();
  return own;
}

int with_a_throw_that_is_not_reached(int own) {
  thread_local const char reason[] = "negative";
  if (own < 0) throw refusal{reason};
  return own;
}

std::size_t shard_of_thread() {
  thread_local tally mine;
  ++mine.hits;
  return (reinterpret_cast<std::uintptr_t>(&mine) >> 12U) & 15U;
}

int with_a_hash_of_an_address(int own) { return shard_of_thread() < 16 ? own : 0; }

std::uintptr_t thread_id() {
  thread_local char marker;
  return reinterpret_cast<std::uintptr_t>(&marker);
}

int with_an_address_as_id(int own) { return thread_id() != 0 ? own : 0; }

int with_a_copy_in_a_global(int own) {
  static std::array<std::string, crowd + 1> copies;
  thread_local std::string draft;
  draft = std::to_string(own);
  copies[row(own)] = draft;
  return own;
}

}  // namespace

TEST_CASE("the address of a thread_local stays good") {
  SUBCASE("in a global") { check_own(&by_global); }
  SUBCASE("in one that a helper sets") { check_own(&by_helper); }
  SUBCASE("if the helper is behind a pointer") { check_own(&by_pointer_to_helper); }
  SUBCASE("if it is behind a std::function") { check_own(&by_callback); }
  SUBCASE("in a singleton") { check_own(&by_singleton); }
  SUBCASE("in a static container") { check_own(&by_container); }
  SUBCASE("that its own method gives away") { check_own(&by_method); }
  SUBCASE("that is given away on a condition") { check_own(&under_a_test_of_another); }
  SUBCASE("under a label") { check_own(&under_a_label); }
  SUBCASE("in a loop that parks") { check_own(&in_a_loop_that_parks); }
  SUBCASE("under a flag that is reset") { check_own(&under_a_flag_that_is_reset); }
  SUBCASE("if a thread's setup uses the same helper") { check_own(&by_a_helper_of_the_setup); }
  SUBCASE("on a channel of void*") { check_own(&untyped_on_a_channel); }
  SUBCASE("on a channel") { check_own(&by_channel); }
  SUBCASE("as an integer") { check_own(&by_integer); }
  SUBCASE("in an exception") { check_own(&by_exception); }
}

TEST_CASE("a counter that is made on demand costs a loop that parks no thread") {
  const auto test = [] {
    run_crowd([](int /*index*/) {
      thread_local long* raw = nullptr;
      thread_local std::unique_ptr<long> smart;
      for (int round = 0; round < 5; ++round) {
        if (raw == nullptr) raw = new long();
        if (!smart) smart = std::make_unique<long>();
        ++*raw;
        ++*smart;
        nap();
      }
    });
  };
  CHECK(pins_during(test) == 0);
}

TEST_CASE("an address that is the thread's business costs no thread") {
  CHECK(pins_of(&enlisted_under_a_flag) == 0);
  CHECK(pins_of(&enlisted_after_an_early_return) == 0);
  CHECK(pins_of(&enlisted_by_an_initialiser) == 0);
  CHECK(pins_of(&enlisted_by_a_method) == 0);
  CHECK(pins_of(&with_a_throw_that_is_not_reached) == 0);
  CHECK(pins_of(&with_a_hash_of_an_address) == 0);
  CHECK(pins_of(&with_an_address_as_id) == 0);
  CHECK(pins_of(&with_a_copy_in_a_global) == 0);
}

}  // namespace escapes
