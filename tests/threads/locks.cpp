#include <pthread.h>
#include <threads.h>

#include <cfenv>
#include <clocale>
#include <csignal>
#include <cstdio>
#include <shared_mutex>
#include <stdexcept>

#include "plain_library.hpp"
#include "support.hpp"

#ifdef __SSE__
#include <xmmintrin.h>
#endif

namespace {

/// Parks in each way that there is, and counts the callers that find another inside.
class critical_section {
 public:
  void pass() {
    if (++inside_ > 1) ++overlaps_;
    const auto thread = std::this_thread::get_id();
    csp::sleep(100us);
    csp::yield();
    csp::take(csp::go([] { csp::yield(); }));
    csp::alts(csp::chan<int>(), csp::timer(100us));
    csp::with_scope([](csp::scope& s) { s.go([] { csp::yield(); }); });
    if (thread != std::this_thread::get_id()) ++overlaps_;
    --inside_;
    ++passes_;
  }

  void check() const {
    CHECK(overlaps_ == 0);
    CHECK(passes_ == crowd);
  }

 private:
  std::atomic<int> inside_{0};
  std::atomic<int> overlaps_{0};
  std::atomic<int> passes_{0};
};

void check_exclusion(const std::function<void()>& lock, const std::function<void()>& unlock) {
  on_each_scheduler([&] {
    critical_section section;
    run_crowd([&](int /*index*/) {
      lock();
      section.pass();
      unlock();
    });
    section.check();
  });
}

template <class Mutex>
void check_exclusion() {
  Mutex mutex;
  check_exclusion([&] { mutex.lock(); }, [&] { mutex.unlock(); });
}

template <int Instance>
int initialised_once(std::atomic<int>& runs) {
  static const int value = [&runs] {
    csp::sleep(1ms);
    if (++runs == 1) throw std::runtime_error("first try");
    return 7;
  }();
  return value;
}

template <int Instance>
void check_static_initialisation() {
  std::atomic<int> runs{0};
  std::atomic<int> sum{0};
  run_crowd([&](int /*index*/) {
    try {
      sum += initialised_once<Instance>(runs);
    } catch (const std::runtime_error&) {
      sum += 1000;
    }
  });
  CHECK(runs == 2);
  CHECK(sum == 1000 + 7 * (crowd - 1));
}

}  // namespace

TEST_CASE("a standard lock that is held across a park lets one block in") {
  check_exclusion<std::mutex>();
  check_exclusion<std::recursive_mutex>();
  check_exclusion<std::recursive_timed_mutex>();
  check_exclusion<std::shared_mutex>();
}

TEST_CASE("so do C's locks, and a lock that is polled") {
  mtx_t plain;
  REQUIRE(mtx_init(&plain, mtx_plain | mtx_recursive) == thrd_success);
  check_exclusion([&] { CHECK(mtx_lock(&plain) == thrd_success); },
                  [&] { CHECK(mtx_unlock(&plain) == thrd_success); });
  mtx_destroy(&plain);
  check_exclusion([] { flockfile(stdin); }, [] { funlockfile(stdin); });
  std::recursive_mutex polled;
  check_exclusion(
      [&] {
        while (!polled.try_lock()) csp::sleep(100us);
      },
      [&] { polled.unlock(); });
}

TEST_CASE("so does a lock inside a shared library") {
  on_each_scheduler([] {
    critical_section section;
    run_crowd([&](int /*index*/) { with_library_locked([&] { section.pass(); }); });
    section.check();
  });
}

TEST_CASE("readers share a lock across parks, and keep a writer out") {
  on_each_scheduler([] {
    std::shared_mutex lock;
    std::atomic<int> readers{0};
    const csp::chan<int> all_inside;
    run_crowd([&](int /*index*/) {
      const std::shared_lock reading(lock);
      if (++readers == crowd) {
        CHECK_FALSE(*csp::take(csp::go([&] { return lock.try_lock(); })));
        csp::close(all_inside);
      }
      csp::take(all_inside);
    });
    CHECK(std::unique_lock(lock, std::try_to_lock).owns_lock());
  });
}

TEST_CASE("a reader that gets in lets the next one past a writer that waits") {
  csp::manual_scheduler manual;
  std::shared_mutex lock;
  const csp::chan<int> release;
  const csp::chan<int> meeting;
  manual.go([&] {
    const std::unique_lock writing(lock);
    csp::take(release);
  });
  const auto first = manual.go([&] {
    const std::shared_lock reading(lock);
    csp::take(meeting);
  });
  manual.go([&] { const std::unique_lock writing(lock); });
  manual.go([&] {
    const std::shared_lock reading(lock);
    csp::put(meeting, 1);
  });
  manual.run();
  csp::close(release);
  manual.run();
  CHECK(first.done());
}

TEST_CASE("a recursive mutex is one lock, however deeply it is held") {
  on_each_scheduler([] {
    std::recursive_mutex lock;
    critical_section section;
    run_crowd([&](int /*index*/) {
      for (int depth = 0; depth < 40; ++depth) lock.lock();
      for (int depth = 1; depth < 40; ++depth) lock.unlock();
      section.pass();
      lock.unlock();
    });
    section.check();
  });
}

TEST_CASE("a lock that fails is not counted as held") {
  CHECK(pins_during([] {
          pthread_mutex_t checked = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
          pthread_rwlock_t shared = PTHREAD_RWLOCK_INITIALIZER;
          for (const int expected : {0, EDEADLK}) {
            CHECK(pthread_mutex_lock(&checked) == expected);
            CHECK(pthread_rwlock_wrlock(&shared) == expected);
          }
          pthread_mutex_unlock(&checked);
          pthread_rwlock_unlock(&shared);
          nap();
        }) == 0);
}

TEST_CASE("a static's initialiser and std::call_once may park") {
  const captured_reports reports;
  on_pool(1, &check_static_initialisation<0>);
  csp::simulate(1, &check_static_initialisation<1>);
  on_each_scheduler([] {
    std::once_flag flag;
    std::atomic<int> runs{0};
    run_crowd([&](int /*index*/) {
      std::call_once(flag, [&] {
        csp::sleep(1ms);
        ++runs;
      });
      CHECK(runs == 1);
    });
  });
}

TEST_CASE("a yield under a lock goes straight on if its pool may have no other thread") {
  join(csp::scheduler::pool(1, 1).go([] {
    std::mutex lock;
    std::unique_lock held(lock);
    const auto other = csp::go([] { return 1; });
    csp::yield();
    held.unlock();
    CHECK(*csp::take(other) == 1);
  }));
}

TEST_CASE("a deadline ends a wait that holds a lock") {
  on_each_scheduler([] {
    std::mutex lock;
    const auto hold_for_ever = [&] {
      const std::lock_guard held(lock);
      csp::take(csp::chan<int>());
    };
    CHECK_THROWS_AS(csp::with_timeout(1ms, hold_for_ever), csp::timed_out);
    CHECK(std::unique_lock(lock, std::try_to_lock).owns_lock());
  });
}

TEST_CASE("only a wait under a lock pins, and its place is reported once") {
  std::mutex lock;
  const csp::chan<int> roomy(crowd);
  CHECK(pins_during([&] {
          run_crowd([&](int index) {
            {
              const std::lock_guard held(lock);
              csp::put(roomy, index);
            }
            csp::sleep(100us);
          });
        }) == 0);
  const captured_reports reports;
  const auto place = "locks.cpp:" + std::to_string(__LINE__ + 4);
  on_pool(1, [&] {
    run_crowd([&](int /*index*/) {
      const std::lock_guard held(lock);
      csp::sleep(100us);
    });
  });
  CHECK(reports.count(place) == 1);
}

TEST_CASE("a simulation reports a deadlock on a lock by the holder's place") {
  std::recursive_mutex lock;
  const auto place = "locks.cpp:" + std::to_string(__LINE__ + 5);
  try {
    csp::simulate(1, [&] {
      const std::lock_guard held(lock);
      const auto child = csp::go([&] { const std::lock_guard wanted(lock); });
      csp::alts(child, csp::chan<int>());
    });
    FAIL("no deadlock");
  } catch (const csp::deadlock& error) {
    CHECK(contains(error.what(), "wait for a lock that is held at"));
    CHECK(contains(error.what(), place));
  }
}

TEST_CASE("a block's floating-point environment is its own, and costs no thread") {
  const auto test = [] {
    run_crowd([](int index) {
      constexpr int modes[] = {FE_TONEAREST, FE_UPWARD, FE_DOWNWARD};
      const int mode = modes[index % 3];
      CHECK(std::fegetround() == FE_TONEAREST);
      if (mode != FE_TONEAREST) std::fesetround(mode);
      const volatile double one = 1;
      const volatile double third = one / 3;
      for (int i = 0; i < 5; ++i) {
        csp::sleep(100us);
        const auto give_way = [] { csp::yield(); };
        std::function<void()>{std::cref(give_way)}();  // It keeps a stack.
        CHECK(std::fegetround() == mode);
        CHECK(one / 3 == third);
      }
    });
  };
  on_each_scheduler(test);
  CHECK(pins_during(test) == 0);
  CHECK(std::fegetround() == FE_TONEAREST);
}

TEST_CASE("a csp::thread starts with its starter's floating-point environment") {
  for (int i = 0; i < 20; ++i) {
    CHECK(*csp::take_blocking(csp::thread([] { return std::fegetround(); })) == FE_TONEAREST);
    csp::take_blocking(csp::thread([] { std::fesetround(FE_UPWARD); }));
  }
}

TEST_CASE("a csp::thread starts with its starter's signal mask") {
  for (int i = 0; i < 20; ++i) {
    CHECK_FALSE(*csp::take_blocking(csp::thread([] {
      sigset_t all;
      sigset_t before;
      sigfillset(&all);
      pthread_sigmask(SIG_BLOCK, &all, &before);
      return sigismember(&before, SIGUSR1) == 1;
    })));
  }
}

TEST_CASE("a block's locale is its own, and costs no thread") {
  const auto test = [] {
    run_crowd([](int index) {
      const locale_t own = newlocale(LC_ALL_MASK, "C.UTF-8", nullptr);
      REQUIRE(own != nullptr);
      const locale_t wanted = index % 2 == 0 ? own : LC_GLOBAL_LOCALE;
      CHECK(uselocale(wanted) == LC_GLOBAL_LOCALE);
      for (int i = 0; i < 5; ++i) {
        nap();
        CHECK(uselocale(nullptr) == wanted);
      }
      uselocale(LC_GLOBAL_LOCALE);
      freelocale(own);
    });
  };
  on_each_scheduler(test);
  CHECK(pins_during(test) == 0);
}

TEST_CASE("a block's signal mask is its own, and costs no thread") {
  const auto test = [] {
    run_crowd([](int index) {
      const auto is_blocked = [](int signal) {
        sigset_t mask;
        return pthread_sigmask(SIG_BLOCK, nullptr, &mask) == 0 && sigismember(&mask, signal) == 1;
      };
      CHECK_FALSE(is_blocked(SIGUSR1));
      sigset_t wanted;
      sigemptyset(&wanted);
      sigaddset(&wanted, index % 2 == 0 ? SIGUSR1 : SIGUSR2);
      CHECK((index % 3 == 0 ? &sigprocmask : &pthread_sigmask)(SIG_BLOCK, &wanted, nullptr) == 0);
      for (int i = 0; i < 5; ++i) {
        nap();
        CHECK(is_blocked(SIGUSR1) == (index % 2 == 0));
        CHECK(is_blocked(SIGUSR2) == (index % 2 != 0));
      }
    });
  };
  on_each_scheduler(test);
  CHECK(pins_during(test) == 0);
}

[[gnu::noinline]] bool does_volatile_division_raise() {
  std::feclearexcept(FE_ALL_EXCEPT);
  const volatile double zero = 0;
  const volatile double quotient = 1 / zero;
  static_cast<void>(quotient);
  const bool has_raised = std::fetestexcept(FE_DIVBYZERO) != 0;
  csp::yield();
  return has_raised;
}

TEST_CASE("a store to a volatile local is made") {
  CHECK(*csp::take_blocking(csp::go([] { return does_volatile_division_raise(); })));
}

#ifdef __SSE__
TEST_CASE("a floating-point mode that an intrinsic sets is the block's own") {
  on_each_scheduler([] {
    // Not run_crowd, all of whose instances would get this one's guard.
    csp::with_scope([](csp::scope& blocks) {
      for (int index = 0; index < crowd; ++index) {
        blocks.go([index] {
          if (index % 2 != 0) _MM_SET_FLUSH_ZERO_MODE(_MM_FLUSH_ZERO_ON);
          csp::sleep(100us);
          CHECK((_MM_GET_FLUSH_ZERO_MODE() != 0) == (index % 2 != 0));
        });
      }
    });
  });
}
#endif
