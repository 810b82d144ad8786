// Generates programs of nested scopes, tasks, threads, combinators, locks, handlers and destructors
// that park. Each is run once for every park, with a cancellation at that park, and once for every
// allocation, with that one failing, alone or with all that follow.
//
// CSP_SEARCH_PROGRAMS sets how many are generated.

#include <algorithm>
#include <climits>
#include <csp/combinators.hpp>
#include <csp/sync.hpp>
#include <cstdlib>
#include <new>
#include <random>

#include "support.hpp"

namespace {

using time_point = std::chrono::steady_clock::time_point;
constexpr time_point no_deadline = time_point::max();

enum class step_kind : std::uint8_t {
  sleep,
  yield,
  fail,
  sequence,
  scope,
  timed_scope,
  forgiving_scope,
  timeout,
  task,
  thread,
  pipeline,
  pub,
  lock,
  shield,
  handler,
  retry,
  destructor,
};

struct step {
  step_kind kind;
  std::chrono::milliseconds length;
  std::vector<step> parts;
};

step generate(std::mt19937& random, int depth) {
  const auto below = [&](int bound) { return static_cast<int>(random() % bound); };
  constexpr step_kind leaves[] = {step_kind::sleep, step_kind::sleep, step_kind::sleep,
                                  step_kind::sleep, step_kind::yield, step_kind::fail};
  constexpr int first_branch = static_cast<int>(step_kind::sequence);
  constexpr int branches = static_cast<int>(step_kind::destructor) - first_branch + 1;
  const std::chrono::milliseconds length(1 + below(9));
  if (depth == 0 || below(8) == 0) return {leaves[below(std::size(leaves))], length, {}};
  step made{static_cast<step_kind>(first_branch + below(branches)), 2 * length, {}};
  for (int part = 0; part < 2; ++part) made.parts.push_back(generate(random, depth - 1));
  return made;
}

/// What goes wrong in one run, and what the run has seen. Noting a fault allocates nothing.
struct trial {
  long cancel_at_park = LONG_MAX;
  long first_failing_allocation = LONG_MAX;
  long last_failing_allocation = LONG_MAX;

  bool counts_allocations = false;
  long parks = 0;
  long allocations = 0;
  long live_objects = 0;
  csp::task<void> root;
  const char* fault = nullptr;
};

trial current;

void require(bool holds, const char* fault) {
  if (!holds && current.fault == nullptr) current.fault = fault;
}

void* allocate_or_fail(std::size_t size, std::size_t alignment) {
  const long number = current.counts_allocations ? current.allocations++ : -1;
  if (number >= current.first_failing_allocation && number <= current.last_failing_allocation)
    throw std::bad_alloc();
  void* const memory = std::aligned_alloc(alignment, csp::detail::round_up(size + 1, alignment));
  if (memory == nullptr) throw std::bad_alloc();
  return memory;
}

/// A local that others borrow.
class resource {
 public:
  resource() { ++current.live_objects; }
  resource(const resource&) = delete;
  resource& operator=(const resource&) = delete;
  ~resource() {
    require(std::exchange(is_alive_, false), "a destructor ran twice");
    require(borrowers_ == 0, "a local ended while it was borrowed");
    --current.live_objects;
  }

 private:
  friend class loan;
  volatile bool is_alive_ = true;
  mutable int borrowers_ = 0;
};

class loan {
 public:
  explicit loan(const resource& lent) : lent_(lent) {
    require(lent.is_alive_, "a dead local was borrowed");
    ++lent.borrowers_;
  }
  loan(const loan&) = delete;
  loan& operator=(const loan&) = delete;
  ~loan() { --lent_.borrowers_; }

 private:
  const resource& lent_;
};

/// What a step is given by those around it.
struct context {
  const resource* borrowed;
  /// No park may complete after this.
  time_point deadline;
  /// Null inside its critical section.
  const csp::mutex* lock;

  context borrowing(const resource& local) const { return {&local, deadline, lock}; }
  context within(std::chrono::milliseconds length) const {
    return {borrowed, std::min(deadline, csp::now() + length), lock};
  }
  /// For clean-up, and for a block that only its parent's unwinding cancels.
  context unbound() const { return {borrowed, no_deadline, lock}; }
};

void run(const step& next, context around);

void run_and_forgive(const step& next, context around) {
  try {
    run(next, around);
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): planned, or out of memory.
  }
}

class parking_destructor {
 public:
  parking_destructor(const step& last, context around) : last_(last), around_(around) {}
  parking_destructor(const parking_destructor&) = delete;
  parking_destructor& operator=(const parking_destructor&) = delete;
  ~parking_destructor() {
    try {
      run_and_forgive(last_, around_.unbound());
    } catch (const csp::cancelled&) {
      require(false, "a park in a destructor threw cancelled");
    } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): no frame for the call.
    }
  }

 private:
  const step& last_;
  context around_;
};

void run_park(const step& next, context around) {
  if (current.parks++ == current.cancel_at_park) {
    const bool counts = std::exchange(current.counts_allocations, false);
    // Before the park, or in the middle of it, as the schedule has it.
    csp::go([] { current.root.cancel(); }).detach();
    current.counts_allocations = counts;
  }
  if (next.kind == step_kind::yield) return csp::yield();
  csp::sleep(next.length);
  require(csp::now() <= around.deadline, "a park outlasted its deadline");
}

void run_scope(const step& next, context around) {
  csp::scope_options options;
  if (next.kind == step_kind::timed_scope) {
    options.timeout(next.length).limit(1);
    around = around.within(next.length);
  } else if (next.kind == step_kind::forgiving_scope) {
    options.on_failure([](const std::exception_ptr& /*error*/) {});
  }
  csp::with_scope(options, [&](csp::scope& s) {
    const resource of_body;
    for (const step& part : next.parts) s.go([&] { run(part, around.borrowing(of_body)); });
    if (next.kind == step_kind::scope) run(next.parts[1], around);
  });
}

void run_task(const step& next, context around) {
  const resource local;
  const auto work = [&] { run(next.parts[0], around.borrowing(local).unbound()); };
  const auto task = next.kind == step_kind::task ? csp::go(work) : csp::thread(work);
  run(next.parts[1], around);
  csp::take(task);
}

void run_pipeline(const step& next, context around) {
  const resource local;
  const csp::chan<int> in(2);
  const csp::chan<int> out;
  for (const int part : {0, 1}) csp::offer(in, part);
  csp::close(in);
  const auto work = [&](int part) {
    run(next.parts[part], around.borrowing(local).unbound());
    return part;
  };
  const auto running = csp::pipeline(2, out, work, in);
  while (csp::take(out)) {
  }
  csp::take(running);
}

void run_pub(const step& next, context around) {
  const resource local;
  const csp::chan<int> in(1);
  const csp::chan<int> out;
  const csp::pub news(in, [&](int part) {
    run(next.parts[part], around.borrowing(local).unbound());
    return 0;
  });
  news.sub(0, out);
  csp::offer(in, 0);
  csp::close(in);
  while (csp::take(out)) run(next.parts[1], around);
  csp::take(news.feeder());
}

void run_cleanup(const step& next, context around) {
  if (next.kind == step_kind::shield) {
    const csp::cancellation_shield shield;
    run(next.parts[0], around.unbound());
  } else if (next.kind == step_kind::destructor) {
    const parking_destructor last(next.parts[1], around);
    run(next.parts[0], around);
  } else {
    try {
      run(next.parts[0], around);
    } catch (const csp::cancelled&) {
      run_and_forgive(next.parts[1], around.unbound());
      throw;
    }
  }
}

void run(const step& next, context around) {
  const loan held(*around.borrowed);
  switch (next.kind) {
    case step_kind::sleep:
    case step_kind::yield: return run_park(next, around);
    case step_kind::fail: throw std::runtime_error("planned");
    case step_kind::scope:
    case step_kind::timed_scope:
    case step_kind::forgiving_scope: return run_scope(next, around);
    case step_kind::task:
    case step_kind::thread: return run_task(next, around);
    case step_kind::pipeline: return run_pipeline(next, around);
    case step_kind::pub: return run_pub(next, around);
    case step_kind::shield:
    case step_kind::handler:
    case step_kind::destructor: return run_cleanup(next, around);
    case step_kind::timeout:
      return csp::with_timeout(next.length, [&] {
        const context bound = around.within(next.length);
        for (const step& part : next.parts) run(part, bound);
      });
    case step_kind::lock:
      if (around.lock != nullptr) {
        const auto guard = around.lock->hold();
        return run(next.parts[0], {around.borrowed, around.deadline, nullptr});
      }
      break;
    case step_kind::retry: run_and_forgive(next.parts[0], around); break;
    case step_kind::sequence: run(next.parts[0], around); break;
  }
  run(next.parts[1], around);
}

/// Gives the trial as it ended.
trial attempt(const step& program, std::uint64_t seed, const trial& plan) {
  current = plan;
  csp::simulate(seed, [&] {
    const resource outermost;
    const csp::mutex lock;
    const auto blocks_before = csp::read_counters().live_blocks;
    const csp::chan<int> started;
    current.root = csp::go([&] {
      csp::take(started);
      current.counts_allocations = true;
      run(program, {&outermost, no_deadline, &lock});
    });
    const csp::receiver<csp::unit> ended = current.root;
    csp::close(started);
    try {
      csp::take(ended);
    } catch (const csp::cancelled&) {
      require(current.parks > current.cancel_at_park, "it was cancelled by nobody");
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): planned, or out of memory.
    }
    current.counts_allocations = false;
    require(current.live_objects == 1, "a destructor did not run");
    require(lock.try_hold().has_value(), "the lock is still held");
    const long canceller = current.parks > current.cancel_at_park ? 1 : 0;
    require(csp::read_counters().live_blocks <= blocks_before + canceller, "a block is left");
  });
  current.root = {};
  return current;
}

}  // namespace

void* operator new(std::size_t size) { return allocate_or_fail(size, alignof(std::max_align_t)); }
void* operator new(std::size_t size, std::align_val_t alignment) {
  return allocate_or_fail(size, static_cast<std::size_t>(alignment));
}
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t /*size*/) noexcept { std::free(memory); }
void operator delete(void* memory, std::align_val_t /*alignment*/) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t /*size*/, std::align_val_t /*alignment*/) noexcept {
  std::free(memory);
}

TEST_CASE("wherever a cancellation or a lack of memory strikes, all is joined and on time") {
  csp::set_exception_handler([](std::exception_ptr, const char*, int) {});  // Later failures.
  const char* const wanted = std::getenv("CSP_SEARCH_PROGRAMS");  // NOLINT(concurrency-mt-unsafe)
  const long programs = wanted != nullptr ? std::strtol(wanted, nullptr, 10) : 40;
  long trials = 0;
  for (long seed = 0; seed < programs; ++seed) {
    std::mt19937 random(seed);
    const step program = generate(random, 3 + static_cast<int>(seed % 2));
    const auto check = [&](const trial& plan) {
      trial ended = attempt(program, seed, plan);
      INFO("program ", seed, ", cancelled at park ", plan.cancel_at_park, ", allocations ",
           plan.first_failing_allocation, " to ", plan.last_failing_allocation, " failing");
      REQUIRE_MESSAGE(ended.fault == nullptr,
                      std::string(ended.fault != nullptr ? ended.fault : ""));
      ++trials;
      return ended;
    };
    const trial undisturbed = check({});
    for (long park = 0; park < undisturbed.parks; ++park) {
      trial plan;
      plan.cancel_at_park = park;
      check(plan);
    }
    for (long allocation = 0; allocation < undisturbed.allocations; ++allocation) {
      trial plan;
      plan.first_failing_allocation = allocation;
      check(plan);
      plan.last_failing_allocation = allocation;
      check(plan);
    }
  }
  MESSAGE(trials, " trials");
  CHECK(trials > 10 * programs);
}
