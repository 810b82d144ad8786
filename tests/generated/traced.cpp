// Runs the random programs that its arguments name under many plans, and prints a line of trace for
// each.
//
// There is one worker, and the errands that make a program's channels ready run only once it can go
// no further. So the trace depends neither on the scheduler's order nor on where a time slice ends.
#include "traced.hpp"

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <exception>
#include <functional>
#include <map>
#include <random>
#include <set>
#include <sstream>
#include <string>
#include <vector>

#include <csp/inspect.hpp>

namespace traced {
namespace {

enum class upset { none, throw_at_step, cancel_at_step, cancel_while_parked };

constexpr unsigned paths_per_program = 4;
constexpr int upsets_per_path = 12;
constexpr int value_limit = 1000;

struct run_state {
  std::minstd_rand decisions;
  upset planned = upset::none;
  int planned_at = 0;
  int steps = 0;
  int waits = 0;
  int fuel = 6;
  std::vector<std::function<void()>> errands;
  bool muted = true;
  csp::task<int> subject;
};

run_state run;
std::set<const void*> alive;

auto& programs() {
  static std::map<int, csp::task<int> (*)()> all;
  return all;
}

[[noreturn]] void fail(const char* reason) {
  std::fflush(stdout);
  std::fprintf(stderr, "error: %s\n", reason);
  std::_Exit(1);
}

int note(const char* event, int value) {
  if (!run.muted) std::printf(" %s:%d", event, value);
  return value % value_limit;
}

void begin_life(const void* address) {
  if (!alive.insert(address).second) fail("an object was made over a live one");
}

void require_life(const void* address) {
  if (alive.count(address) == 0) fail("an object was used outside its life");
}

void end_life(const void* address) {
  if (alive.erase(address) == 0) fail("an object was destroyed outside its life");
}

bool decide() { return (run.decisions() >> 8U) % 2 == 0; }

void maybe_upset() {
  if (run.muted || run.steps++ != run.planned_at) return;
  if (run.planned == upset::throw_at_step) throw failure(run.steps);
  if (run.planned == upset::cancel_at_step) run.subject.cancel();
}

/// Has `act` called on the channel once the program has parked.
template <class T, class Action>
void send_errand(const csp::chan<T>& channel, Action act, bool may_cancel = true) {
  const bool cancels =
      may_cancel && run.waits++ == run.planned_at && run.planned == upset::cancel_while_parked;
  run.errands.emplace_back([channel, act, cancels] {
    if (cancels) run.subject.cancel();
    act(channel);
  });
}

bool another_block_is_ready() {
  std::ostringstream out;
  csp::dump(out, csp::dump_format::json);
  const std::string blocks = out.str();
  const char* const ready = "\"running\"";
  return blocks.find(ready) != blocks.rfind(ready);
}

void serve_errands() {
  while (true) {
    csp::yield();
    if (another_block_is_ready()) continue;
    if (run.errands.empty()) return;
    run.muted = true;
    for (const auto& errand : std::exchange(run.errands, {})) errand();
    run.muted = false;
  }
}

void run_once(csp::task<int> (*start)(), unsigned path, upset planned, int planned_at) {
  run = {};
  run.decisions.seed(path * 7919 + 1);
  run.planned = planned;
  run.planned_at = planned_at;
  run.muted = false;
  const char* const names[] = {"plain", "throw-at-step", "cancel-at-step", "cancel-at-wait"};
  std::printf("path-%u/%s-%d", path, names[static_cast<int>(planned)], planned_at);
  try {
    run.subject = start();
    serve_errands();
    note("result", *csp::take(run.subject));
  } catch (const failure& thrown) {
    note("failed", thrown.id);
  } catch (const csp::cancelled&) {
    note("cancelled", 0);
  }
  run.subject = {};
  note("alive", static_cast<int>(alive.size()));
  run.muted = true;
  std::puts("");
}

void run_all_plans(csp::task<int> (*start)()) {
  for (unsigned path = 0; path < paths_per_program; ++path) {
    run_once(start, path, upset::none, 0);
    const auto upset_each = [&](upset planned, int points) {
      const int stride = points / upsets_per_path + 1;
      for (int at = static_cast<int>(path) % stride; at < points; at += stride) {
        run_once(start, path, planned, at);
      }
    };
    const int steps = run.steps;
    const int waits = run.waits;
    upset_each(upset::throw_at_step, steps);
    upset_each(upset::cancel_at_step, steps);
    upset_each(upset::cancel_while_parked, waits);
  }
}

int fold(int so_far, int next) { return (so_far * 31 + next) % value_limit; }

}  // namespace

int step(int id) {
  maybe_upset();
  return note("step", id);
}

bool flip(int id) {
  step(id);
  return decide();
}

bool more(int id) { return (flip(id) || decide()) && run.fuel-- > 0; }
int see(int value) { return note("see", value); }
int mix(int a, int b, int c) { return note("mix", fold(fold(a, b), c)); }
int peek(const int& cell) { return note("peek", cell); }
int& bump(int& cell) { return cell = note("bump", cell + 1); }

int sum(std::initializer_list<int> values) {
  int total = 0;
  for (const int value : values) total = fold(total, value);
  return note("sum", total);
}

int exceptions() {
  note("uncaught", std::uncaught_exceptions());
  if (!std::current_exception()) return note("handling-none", 0);
  try {
    // libstdc++ frees an exception twice if `throw;` meets it while it is already in flight.
    if (std::uncaught_exceptions() != 0) std::rethrow_exception(std::current_exception());
    throw;
  } catch (const failure& handled) {
    require_life(&handled);
    return note("handling", handled.id);
  } catch (const csp::cancelled&) {
    return note("handling-cancelled", 1);
  }
}

object::object(int id) : id_(id % value_limit) {
  maybe_upset();
  begin_life(this);
  note("make", id_);
}

object::object(const object& other) : id_(other.id_ + value_limit) {
  require_life(&other);
  maybe_upset();
  begin_life(this);
  note("copy", id_);
}

object::object(object&& other) noexcept : id_(other.id_) {
  require_life(&other);
  begin_life(this);
  other.id_ += 100 * value_limit;
  note("move", id_);
}

object& object::operator=(const object& other) {
  if (&other != this) id_ = note("copy-assign", fold(value(), other.value()));
  return *this;
}

object& object::operator=(object&& other) noexcept {
  id_ = note("move-assign", fold(value(), other.value()));
  return *this;
}

object::~object() {
  end_life(this);
  note("destroy", id_);
}

int object::value() const {
  require_life(this);
  return note("value", id_);
}

int object::add(int amount) const { return note("add", value() + amount); }
int object::category() & { return note("lvalue", value()); }
int object::category() const& { return note("const", value()); }
int object::category() && { return note("rvalue", value()); }
int object::operator[](int index) const { return note("index", add(index)); }
int object::operator()(int a, int b) const { return note("call", add(fold(a, b))); }
object::operator bool() const { return flip(value()); }

const object& object::operator<<(int operand) const {
  note("shift", add(operand));
  return *this;
}

const object& object::operator<<(const object& operand) const { return *this << operand.value(); }

const object& object::operator+=(int operand) const {
  note("add-assign", add(operand));
  return *this;
}

void* object::operator new(std::size_t size) {
  note("allocate", 0);
  return ::operator new(size);
}

void object::operator delete(void* memory) {
  note("free", 0);
  ::operator delete(memory);
}

failure::failure(int id) : id(note("make-failure", id)) { begin_life(this); }
failure::failure(const failure& other) noexcept : id(note("copy-failure", other.id)) {
  begin_life(this);
}
failure::failure(failure&& other) noexcept : id(note("move-failure", other.id)) {
  begin_life(this);
}

failure::~failure() {
  end_life(this);
  note("destroy-failure", id);
}

int see(const object& seen) { return seen.value(); }
int see_with(const object& a, int b) { return a.add(b); }
int see_both(const object& a, const object& b) { return a.add(b.value()); }

int see_converted(const converted& a, int b, const converted& c) { return a.add(c.add(b)); }

int see_all(std::initializer_list<copyable> all) {
  int total = 0;
  for (const copyable& each : all) total = each.add(total);
  return total;
}

int check_alignment(const void* address, std::size_t alignment) {
  if (reinterpret_cast<std::uintptr_t>(address) % alignment != 0) fail("a local is misaligned");
  return 0;
}

template <class T>
csp::chan<T> source_of(int id) {
  const csp::chan<T> channel(1);
  const auto give = [id](const csp::chan<T>& to) { csp::offer(to, T(id % value_limit)); };
  note("source", id);
  const bool may_be_ready = decide();
  if (may_be_ready && decide()) {
    give(channel);
  } else {
    send_errand(channel, give);
  }
  return channel;
}

template csp::chan<copyable> source_of(int id);
template csp::chan<move_only> source_of(int id);

csp::chan<int> source(int id) { return source_of<int>(id); }

csp::chan<int> sink(int id) {
  const csp::chan<int> channel(1);
  note("sink", id);
  if (decide()) {
    csp::offer(channel, 0);
    // Other parks may come before the put, so which one a cancellation met would be left to chance.
    send_errand(channel, [](const csp::chan<int>& full) { csp::poll(full); }, false);
  }
  return channel;
}

csp::chan<int> stream(int id) {
  const csp::chan<int> channel(2);
  csp::offer(channel, note("stream", id));
  send_errand(channel, [](const csp::chan<int>& to) {
    csp::offer(to, 1);
    csp::close(to);
  });
  return channel;
}

program::program(int number, csp::task<int> (*start)()) { programs()[number] = start; }

}  // namespace traced

int main(int count, char** arguments) {
  setenv("CSP_WORKERS", "1", 1);
  setenv("CSP_MAX_WORKERS", "1", 1);
  if (count == 2) std::setvbuf(stdout, nullptr, _IOLBF, 0);
  for (int i = 1; i < count; ++i) {
    const auto start = traced::programs().at(std::stoi(arguments[i]));
    csp::take_blocking(csp::go_stackful([start] { traced::run_all_plans(start); }));
    std::puts("");
  }
}
