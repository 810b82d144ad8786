// Nothing outlives what it borrows: unwinding joins tasks, and scopes and combinators their blocks.

#include <atomic>
#include <csp/combinators.hpp>
#include <memory>

#include "support.hpp"

namespace {

/// Takes a second to end once it is cancelled.
void linger(std::string& log) {
  try {
    csp::sleep(1h);
  } catch (const csp::cancelled&) {
    csp::sleep(1s);
    log += 't';
    throw;
  }
}

void start_lingering(csp::scope& s, const farewell& local) {
  s.go([&local] { csp::sleep(1s), local.log += 'c'; });
}

/// Starts blocks while an exception is in flight.
struct last_words {
  explicit last_words(std::string& into) : log(into) {}
  last_words(const last_words&) = delete;
  last_words& operator=(const last_words&) = delete;
  ~last_words() {
    csp::go([&into = log] { csp::sleep(5s), into += 'd'; });
    try {
      const auto helper = csp::go(linger, std::ref(log));
      throw 2;
    } catch (int) {
      log += 'h';
    }
  }
  std::string& log;
};

}  // namespace

TEST_CASE("an exception that destroys a task's last handle cancels and awaits it") {
  in_each_schedule([] {
    for (int holder = 0; holder < 4; ++holder) {
      std::string log;
      CHECK(time_to_give_up([&] {
              const farewell borrowed(log, 'b');
              const auto work = [&] { linger(log); };
              if (holder == 0) csp::take(csp::go(work));
              if (holder == 1) csp::take(csp::thread(work));
              const std::vector<csp::task<void>> copies(
                  holder == 2 ? 3 : 0, holder == 2 ? csp::go(work) : csp::task<void>());
              const csp::receiver<csp::unit> view = holder == 3 ? csp::go(work) : csp::task<void>();
              csp::sleep(1h);
            }) == 2s);
      CHECK(log == "tb");
    }
  });
}

TEST_CASE("a deadline waits for a thread that is in a blocking call") {
  std::atomic<bool> is_in_call{false};
  bool ended_in_call = true;
  const auto query = [&] {
    const std::shared_ptr<void> connection(nullptr, [&](void*) { ended_in_call = is_in_call; });
    is_in_call = true;
    csp::take(csp::thread([&] {
      while (!csp::cancellation_requested()) std::this_thread::yield();
      is_in_call = false;
    }));
  };
  CHECK_THROWS_AS(join(csp::go([&] { csp::with_timeout(1ms, query); })), csp::timed_out);
  CHECK_FALSE(ended_in_call);
}

TEST_CASE(
    "a task is left alone if it is detached, has another handle, or is newer than the throw") {
  in_each_schedule([] {
    std::string log;
    csp::task<void> shared;
    try {
      auto detached = csp::go([&] { csp::sleep(3s), log += 'a'; });
      const auto copy = detached;
      detached.detach();
      CHECK(detached == csp::task<void>());
      const auto other = shared = csp::go([&] { csp::sleep(4s), log += 'b'; });
      const last_words words(log);
      throw 1;
    } catch (int) {
      log += '!';
    }
    csp::sleep(1min);
    CHECK(log == "th!abd");
  });
}

TEST_CASE("the failure of a task that unwinding joined is reported") {
  const captured_reports reports;
  const auto body = [] {
    const auto task = csp::go([] {
      try {
        csp::sleep(1h);
      } catch (...) {
        throw std::runtime_error("rollback failed");
      }
    });
    throw 1;
  };
  CHECK_THROWS_AS(csp::simulate(1, body), int);
  CHECK(reports.count("rollback failed") == 1);
}

TEST_CASE("unwinding runs a manual scheduler that nobody else would") {
  csp::manual_scheduler loop;
  std::string log;
  try {
    const farewell borrowed(log, 'b');
    const auto task = loop.go([&] {
      const farewell own(log, 't');
      csp::take(csp::chan<int>());
    });
    loop.run();
    throw 1;
  } catch (int) {
    CHECK(log == "tb");
  }
}

TEST_CASE("a block that ends by another's cancellation has failed") {
  const auto await_abandoned = [] {
    const auto abandoned = csp::go([] { csp::sleep(1h); });
    abandoned.cancel();
    csp::take(abandoned);
  };
  in_each_schedule([&] {
    const auto start = csp::now();
    const auto body = [&](csp::scope& s) {
      s.go(await_abandoned);
      s.go([] { csp::sleep(1h); });
    };
    CHECK_THROWS_AS(csp::with_scope(body), csp::cancelled);
    CHECK_THROWS_AS(csp::with_scope([&](csp::scope&) { await_abandoned(); }), csp::cancelled);
    CHECK_THROWS_AS(csp::with_timeout(1s, await_abandoned), csp::cancelled);
    CHECK(csp::now() == start);
  });
  const captured_reports reports;
  CHECK_THROWS_AS(csp::simulate(1, [&] { csp::go(await_abandoned); }), csp::found_failure);
  CHECK(reports.count("nobody had cancelled it") == 1);
}

TEST_CASE("children end before the locals of the scope's body that they refer to") {
  in_each_schedule([] {
    for (int way = 0; way < 2; ++way) {
      std::string log;
      csp::with_scope([&](csp::scope& s) {
        const farewell borrowed(log, 'b');
        const farewell later(log, 'l');
        if (way == 0) s.go([&] { csp::sleep(1s), borrowed.log += 'c'; });
        if (way == 1) s.go([](const farewell* at) { csp::sleep(1s), at->log += 'c'; }, &borrowed);
      });
      CHECK(log == "lcb");
    }
    std::string log;
    csp::with_scope([&](csp::scope& s) {
      const farewell borrowed(log, 'b');
      start_lingering(s, borrowed);
    });
    CHECK(log == "cb");
  });
}

TEST_CASE("the body's exception comes first although its children end before its locals") {
  const captured_reports reports;
  std::string log;
  const auto body = [&](csp::scope& s) {
    const farewell borrowed(log, 'b');
    s.go([&] {
      try {
        linger(borrowed.log);
      } catch (const csp::cancelled&) {
        throw std::runtime_error("child");
      }
    });
    throw std::runtime_error("body");
  };
  CHECK_THROWS_WITH(csp::simulate(1, [&] { csp::with_scope(body); }), "body");
  CHECK(log == "tb");
  CHECK(reports.count("child") == 1);
}

TEST_CASE("a pipeline's task ends after its blocks and threads have unwound") {
  in_each_schedule([] {
    for (const bool on_threads : {false, true}) {
      std::string log;
      const auto work = [&](int value) { return linger(log), value; };
      const csp::chan<int> in(3);
      for (const int value : {1, 2, 3}) csp::offer(in, value);
      const csp::chan<int> out;
      const auto running =
          on_threads ? csp::pipeline_blocking(3, out, work, in) : csp::pipeline(3, out, work, in);
      let_others_run();
      running.cancel();
      CHECK_THROWS_AS(csp::take(running), csp::cancelled);
      CHECK(log == "ttt");
      CHECK_FALSE(csp::take(out));
    }
  });
}

TEST_CASE("a pub's task ends after its topics' blocks") {
  in_each_schedule([] {
    for (const bool is_cancelled : {false, true}) {
      const auto before = csp::read_counters().live_blocks;
      const csp::chan<int> in;
      const csp::chan<int> slow;
      const csp::pub news(in, [](int) { return 0; });
      news.sub(0, slow);
      csp::put(in, 1);
      csp::close(in);
      let_others_run();
      CHECK_FALSE(news.feeder().done());
      if (is_cancelled) {
        news.feeder().cancel();
        CHECK_THROWS_AS(csp::take(news.feeder()), csp::cancelled);
      } else {
        CHECK(csp::take(slow) == 1);
        csp::take(news.feeder());
      }
      CHECK(csp::read_counters().live_blocks <= before);
      CHECK_FALSE(csp::take(slow));
    }
  });
}

TEST_CASE("a block that an exception ends joins the tasks among its captures and arguments") {
  in_each_schedule([] {
    for (int holder = 0; holder < 3; ++holder) {
      std::string log;
      CHECK(time_to_give_up([&] {
              const farewell borrowed(log, 'b');
              const auto work = [&] { linger(log); };
              const auto await = [](const csp::task<void>& inner) { csp::take(inner); };
              const auto slowly = [&](int value) { return linger(log), value; };
              if (holder == 0) csp::take(csp::go([inner = csp::go(work)] { csp::take(inner); }));
              if (holder == 1) csp::take(csp::go(await, csp::go(work)));
              csp::take(csp::into(std::vector<int>(), csp::map(slowly, csp::to_chan({1}))));
            }) == 2s);
      CHECK(log == "tb");
    }
  });
}

TEST_CASE("a child that fails with the last handle of its scope's block does not wait for that") {
  in_each_schedule([] {
    const csp::chan<bool> ended(1);
    auto session = std::make_shared<csp::task<void>>();
    *session = csp::go([weak = std::weak_ptr(session), ended] {
      const auto start = [&](csp::scope& s) {
        s.go([owner = weak.lock()] { csp::sleep(2s), throw std::runtime_error("reset"); });
      };
      CHECK_THROWS_WITH(csp::with_scope(start), "reset");
      csp::put(ended, true);
    });
    csp::sleep(1s);
    session.reset();
    CHECK(csp::take(ended) == true);
  });
}
