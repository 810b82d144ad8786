// A cancellation lasts, and clean-up may park all the same.

#include <cstdlib>
#include <functional>
#include <memory>
#include <optional>
#include <ostream>
#include <streambuf>

#include "elsewhere.hpp"
#include "support.hpp"

namespace {

void nap() { csp::sleep(1s); }

/// Runs `clean_up`, which takes a second, across a deadline and again after one. Either way it
/// must complete, and the park that follows it must throw.
template <class F>
void check_is_protected(F clean_up) {
  in_each_schedule([&] {
    CHECK(time_to_give_up([&] {
            csp::sleep(500ms);
            clean_up();
            csp::sleep(1h);
          }) == 1500ms);
    CHECK(time_to_give_up([&] {
            while (!csp::cancellation_requested()) {
              const csp::cancellation_shield shield;
              csp::sleep(2s);
            }
            clean_up();
            csp::sleep(1h);
          }) == 3s);
  });
}

template <class F>
struct at_exit {
  explicit at_exit(F given) : action(std::move(given)) {}
  at_exit(const at_exit&) = delete;
  at_exit& operator=(const at_exit&) = delete;
  ~at_exit() { action(); }
  F action;
};

struct defensive {
  defensive() = default;
  defensive(const defensive&) = delete;
  defensive& operator=(const defensive&) = delete;
  ~defensive() {
    try {
      nap();
    } catch (...) {
      FAIL_CHECK("a park in a destructor threw");
    }
  }
};

void nap_without_throwing() noexcept { nap(); }

int nap_in_halves(int depth) noexcept {
  if (depth == 0) return 0;
  csp::sleep(250ms);
  const int below = nap_in_halves(depth - 1);
  csp::sleep(250ms);
  return below + 1;
}

template <bool IsCleanup>
void nap_if_asked() noexcept(IsCleanup) {
  nap();
}

int nap_and_count() { return nap(), 1; }

struct counted_at_birth {
  counted_at_birth() noexcept : count(nap_and_count()) {}
  int count;
};

struct connection {};

struct give_back {
  void operator()(connection* /*lent*/) const { nap(); }
};

void return_connection(connection* /*lent*/) { nap(); }

struct slow_sink : std::streambuf {
  int sync() override { return nap(), 0; }
};

}  // namespace

TEST_CASE("each park of a cancelled block throws, and cancelled is no std::exception") {
  static_assert(!std::is_base_of_v<std::exception, csp::cancelled>);
  static_assert(std::is_base_of_v<std::exception, csp::timed_out>);
  in_each_schedule([] {
    int swallowed = 0;
    const auto taken = time_to_give_up([&] {
      for (int attempt = 0; attempt < 3; ++attempt) {
        try {
          csp::sleep(1h);
        } catch (const std::exception&) {
          FAIL_CHECK("a handler for errors caught the cancellation");
        } catch (...) {
          ++swallowed;
        }
      }
    });
    CHECK(taken == 1s);
    CHECK(swallowed == 3);
  });
}

TEST_CASE("a loop that swallows each cancellation starves nobody, and the dump names it") {
  for (int park = 0; park < 5; ++park) {
    csp::manual_scheduler loop;
    bool stop = false;
    const auto stubborn = loop.go([&] {
      const csp::chan<int> idle;
      while (!stop) {
        try {
          if (park == 0) csp::take(idle);
          if (park == 1) csp::put(idle, 1);
          if (park == 2) csp::alts(idle, idle);
          if (park == 3) csp::sleep(1h);
          if (park == 4) csp::yield();
        } catch (...) {  // NOLINT(bugprone-empty-catch): the mistake under test.
        }
      }
    });
    stubborn.cancel();
    loop.run(10);
    CHECK(contains(dump_text(), "running or ready, cancelled"));
    CHECK(contains(dump_text(csp::dump_format::json), R"("cancelled": true)"));
    loop.go([&] { stop = true; });
    loop.run();
    CHECK(stubborn.done());
  }
}

TEST_CASE("a destructor may park, wherever the park is") {
  check_is_protected([] { const at_exit last([] { nap(); }); });
  check_is_protected([] { const at_exit last([] { nap_elsewhere(); }); });
  check_is_protected([] { const at_exit last(std::function<void()>{nap_elsewhere}); });
  check_is_protected([] { const defensive last; });
  check_is_protected([] {
    slow_sink sink;
    std::ostream out(&sink);
    const at_exit last([&] { out.flush(); });
  });
}

TEST_CASE("a noexcept function may park") {
  check_is_protected([] { nap_without_throwing(); });
  check_is_protected([] { nap_in_halves(2); });
  check_is_protected([] { nap_if_asked<true>(); });
  check_is_protected([]() noexcept { nap(); });
  check_is_protected([] { static_cast<void>(counted_at_birth().count); });
  in_each_schedule([] {
    CHECK(time_to_give_up([] {
            csp::sleep(500ms);
            nap_if_asked<false>();
          }) == 1s);
    const auto block = csp::go([]() noexcept { return nap_and_count(); });
    block.cancel();
    const int count = *csp::take(block);
    CHECK(count == 1);
  });
}

TEST_CASE("a smart pointer's deleter may park") {
  static connection lent;
  check_is_protected([] { const std::unique_ptr<connection, give_back> lease(&lent); });
  check_is_protected([] { const std::shared_ptr<connection> lease(&lent, [](auto*) { nap(); }); });
  check_is_protected([] {
    const std::unique_ptr<connection, void (*)(connection*)> lease(&lent, &return_connection);
  });
  check_is_protected([] {
    const std::unique_ptr<connection, std::function<void(connection*)>> lease(
        &lent, [](connection* /*lent*/) { nap(); });
  });
}

TEST_CASE("a handler may park if it caught the cancellation, and only then") {
  in_each_schedule([] {
    const auto on_a_stack = std::ref(nap);
    CHECK(time_to_give_up([&] {
            try {
              csp::sleep(1h);
            } catch (...) {
              nap();
              on_a_stack();
              try {
                throw std::runtime_error("while cleaning up");
              } catch (const std::exception&) {
                nap();
                on_a_stack();
              }
            }
            csp::sleep(1h);
          }) == 5s);
    CHECK(time_to_give_up([&] {
            std::exception_ptr kept;
            try {
              csp::sleep(1h);
            } catch (...) {
              kept = std::current_exception();
            }
            try {
              throw std::runtime_error("afterwards");
            } catch (const std::exception&) {
              nap();
            }
          }) == 1s);
  });
}

TEST_CASE("clean-up may have a time limit of its own, which outer cancellations do not end") {
  const auto bounded = [] {
    CHECK(time_to_give_up([] { csp::sleep(1h); }) == 1s);
    csp::with_scope([](csp::scope& s) { s.go(nap); });
    csp::with_timeout(1h, nap);
  };
  in_each_schedule([&] {
    CHECK(time_to_give_up([&] {
            const at_exit during_unwinding(bounded);
            try {
              csp::sleep(1h);
            } catch (const csp::cancelled&) {
              bounded();
            }
            {
              const at_exit on_the_way_out(bounded);
            }
            {
              const csp::cancellation_shield shield;
              bounded();
            }
            csp::sleep(1h);
          }) == 13s);
  });
}

TEST_CASE("a destructor may park by each of the operators") {
  struct putter {
    ~putter() { pool >! 1; }
    csp::chan<int> pool;
  };
  struct taker {
    ~taker() { <! pool; }
    csp::chan<int> pool;
  };
  struct chooser {
    ~chooser() {
      alt! {
        case (<! csp::timer(1s)) {
        }
        case (<! csp::chan<int>()) {
          std::abort();
        }
      }
    }
  };
  in_each_schedule([] {
    const csp::chan<int> pool(1);
    const auto task = go {
      const chooser last;
      const taker second{pool};
      const putter first{pool};
    };
    task.cancel();
    CHECK(<! task);
  });
}
