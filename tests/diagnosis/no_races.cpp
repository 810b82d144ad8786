// What csp orders, and what it does for itself, must draw no report from ThreadSanitizer.

#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <csp/net.hpp>
#include <csp/sync.hpp>
#include <string>

#include "tsan_support.hpp"

namespace {

void use(const std::string& text) { CHECK(text.size() == 40); }
std::string long_text() { return std::string(40, 'x'); }

/// One block writes and then calls `signal`; another calls `await` and then reads.
template <class Signal, class Await>
void hand_over(Signal signal, Await await) {
  std::string text;
  side_by_side([&] { text = long_text(), signal(); }, [&] { await(), use(text); });
}

}  // namespace

TEST_CASE("channels order their ends") {
  for (const int capacity : {0, 1}) {
    check_no_race([capacity] {
      const csp::chan<int> words(capacity);
      hand_over([&] { csp::put(words, 1); }, [&] { csp::take(words); });
      hand_over([&] { csp::put(words, 1); }, [&] { csp::alts(words, csp::timeout(1h)); });
      hand_over([&] { csp::close(words); }, [&] { csp::take(words); });
      const csp::chan<std::string> texts(capacity);
      side_by_side([&] { csp::put(texts, long_text()); }, [&] { use(*csp::take(texts)); });
    });
  }
  check_no_race([] {
    const csp::chan<int> unbuffered;
    hand_over([&] { csp::take(unbuffered); }, [&] { csp::put(unbuffered, 1); });
  });
}

TEST_CASE("mutexes and wait groups order blocks") {
  check_no_race([] {
    const csp::mutex lock;
    std::string text;
    const auto append = [&] {
      for (int i = 0; i < 20; ++i) {
        const auto held = lock.hold();
        text += 'x';
        if (i % 4 == 0) csp::yield();
      }
    };
    side_by_side(append, append);
    use(text);
    const csp::wait_group work;
    work.add();
    hand_over([&] { work.done(); }, [&] { work.wait(); });
  });
}

TEST_CASE("starts, ends, failures and cancellations order blocks") {
  check_no_race([] {
    std::string text = long_text();
    use(*csp::take(csp::go([&] { return text = long_text(); })));
    csp::take(csp::thread([&] { text = long_text(); }));
    const auto polled = csp::go([&] { text = long_text(); });
    while (!polled.done()) csp::sleep(1ms);

    const auto victim = csp::go([&] {
      try {
        csp::sleep(1h);
      } catch (const csp::cancelled&) {
        use(text);
      }
    });
    text = long_text();
    victim.cancel();
    csp::take(victim);

    const auto fail = [] { throw std::runtime_error(long_text()); };
    CHECK_THROWS_WITH(csp::take(csp::go(fail)), text.c_str());
    CHECK_THROWS_WITH(side_by_side(fail, [] { csp::sleep(1h); }), text.c_str());
    try {
      const auto joined = csp::go([&] { text = long_text(), csp::sleep(1h); });
      throw 1;
    } catch (int) {
      use(text);
    }
  });
}

TEST_CASE("a callback comes after the call that set it") {
  check_no_race([] {
    const csp::chan<int> called(1);
    const std::string text = long_text();
    csp::take_async(csp::timer(1ms), [&text, called](auto) { use(text), csp::close(called); });
    csp::take(called);
  });
}

TEST_CASE("blocks may share a thread's stack, errno and thread-locals") {
  check_no_race([] {
    csp::with_scope([](csp::scope& s) {
      for (int i = 0; i < 300; ++i) {
        s.go([] {
          static thread_local int calls = 0;
          CHECK(++calls > 0);
          errno = 0;
          use(long_text());
          csp::yield();
          use(long_text());
        });
      }
    });
  });
}

TEST_CASE("a simulation and a manual scheduler are ordered with their caller") {
  std::string text = long_text();
  const auto rewrite = [&] { csp::yield(), text = long_text(); };
  CHECK(reports_during([&] {
          csp::simulate(1, [&] { csp::go(rewrite); });
          use(text);
          csp::explore(20, [&] { csp::go(rewrite); });
          use(text);
          CHECK(contains(failure_of(20, [&] { csp::go(rewrite), csp::take(csp::chan<int>()); }),
                         "deadlock"));
          csp::manual_scheduler loop;
          loop.go(rewrite);
          loop.go(rewrite);
          while (loop.run(1)) use(text);
        }) == 0);
}

TEST_CASE("a socket orders its ends, in the kernel and in a simulation") {
  check_no_race([] {
    const auto door = csp::net::listen("127.0.0.1", 0);
    const auto speak = [&] { csp::net::connect("127.0.0.1", door.port()).write("x", 1); };
    hand_over(speak, [&] {
      char byte = 0;
      door.accept().read(&byte, 1);
    });
  });
  const auto crash_a_server = [] {
    csp::simulated_host("server", [] {
      const auto door = csp::net::listen("", 7);
      for (;;) csp::go([client = door.accept()] { csp::sleep(1h); });
    });
    csp::sleep(1ms);
    const auto talk = [] { csp::net::connect("server", 7).write("hello", 5); };
    side_by_side(talk, talk);
    csp::partition("main", "server");
    csp::crash("server");
  };
  CHECK(reports_during([&] { csp::explore(20, crash_a_server); }) == 0);
}

TEST_CASE("the poller, dropped timers, lost waits and cancelled reads draw no report") {
  const auto door = csp::net::listen("127.0.0.1", 0);
  const auto near = csp::net::connect("127.0.0.1", door.port());
  const auto far = door.accept();
  const auto echo = [](const csp::net::socket& own, bool starts) {
    char byte = 'x';
    for (int i = 0; i < 10; ++i) {
      if (starts) own.write(&byte, 1);
      own.read(&byte, 1);
      if (!starts) own.write(&byte, 1);
    }
  };
  int ends[2];
  REQUIRE(pipe(ends) == 0);
  const int reports = reports_during([&] {
    for (int round = 0; round < 10; ++round) {
      const auto pool = csp::scheduler::pool(2);
      const auto asker = pool.go([&] { echo(near, true); });
      join(pool.go([&] { echo(far, false); }));
      join(asker);

      std::vector<csp::task<void>> readers(4);
      for (auto& each : readers) each = pool.go([&] { echo(far, false); });
      csp::alts_blocking(csp::readable(ends[0]), csp::timer(1ms), csp::timer(2ms));
      for (const auto& each : readers) each.cancel();
      for (const auto& each : readers) CHECK_THROWS_AS(join(each), csp::cancelled);
      char byte = 0;
      CHECK(write(ends[1], &byte, 1) == 1);
      csp::sleep_blocking(3ms);
      CHECK(read(ends[0], &byte, 1) == 1);
      static_cast<void>(dump_text());
    }
  });
  CHECK(reports == 0);
}

TEST_CASE("a pool may be freed by a worker that the monitor has started") {
  const int reports = reports_during([] {
    for (int round = 0; round < 8; ++round) {
      const auto pool = csp::scheduler::pool(1);
      std::atomic<bool> has_second_run{false};
      const auto stalled = pool.go([&] {
        const auto second = csp::go([&] { has_second_run = true; });
        while (!has_second_run) usleep(1000);  // NOLINT(csp-blocking-call)
        csp::take(second);
      });
      join(stalled);
    }
  });
  CHECK(reports == 0);
}
