// A test here that would starve a block never ends, and fails by its timeout.

#include <atomic>
#include <condition_variable>
#include <deque>

#include "support.hpp"

namespace {

csp::scheduler one_worker() { return csp::scheduler::pool(1, 1); }

void spin_until(const std::atomic<bool>& flag) {
  while (!flag) {
  }
}

void play_pingpong_until(const std::atomic<bool>& stop) {
  const csp::chan<int> ping;
  const csp::chan<int> pong;
  csp::go([=] {
    for (const int ball : ping) csp::put(pong, ball);
  });
  while (!stop) {
    csp::put(ping, 1);
    csp::take(pong);
  }
  csp::close(ping);
}

void spawn_chain(const std::atomic<bool>* stop, const csp::chan<int>& ended) {
  if (*stop) return csp::close(ended);
  csp::go(spawn_chain, stop, ended);
}

class queue_executor final : public csp::executor {
 public:
  void execute(csp::job step) noexcept override {
    const std::lock_guard guard(lock_);
    jobs_.push_back(step);
    added_.notify_one();
  }

  void run_one() {
    std::unique_lock guard(lock_);
    added_.wait(guard, [&] { return !jobs_.empty(); });
    const csp::job step = jobs_.front();
    jobs_.pop_front();
    guard.unlock();
    step();
  }

 private:
  std::mutex lock_;
  std::condition_variable added_;
  std::deque<csp::job> jobs_;
};

}  // namespace

TEST_CASE("an executor whose only thread is pinned says where, once its jobs stand still") {
  const captured_reports reports;
  queue_executor jobs;
  const csp::scheduler on_jobs(jobs);
  const csp::chan<int> reply(1);
  std::mutex lock;
  const auto place = "schedulers.cpp:" + std::to_string(__LINE__ + 3);
  const auto holder = on_jobs.go([&] {
    const std::lock_guard held(lock);
    return *csp::take(reply);
  });
  on_jobs.go([&] { csp::offer(reply, 7); });
  std::thread only_thread([&] { jobs.run_one(); });
  eventually([&] { return reports.count(place + " holds one of its threads") == 1; });
  jobs.run_one();
  only_thread.join();
  CHECK(join(holder) == 7);
}

TEST_CASE("a block from outside wakes the pool at every stage of falling asleep") {
  const auto pool = csp::scheduler::pool(2);
  int ran = 0;
  for (int i = 0; i < 3000; ++i) {
    const auto until = std::chrono::steady_clock::now() + 1us * (i % 100);
    while (std::chrono::steady_clock::now() < until) {
    }
    ran += join(pool.go([] { return 1; }));
  }
  CHECK(ran == 3000);
}

TEST_CASE("an idle worker runs a block whose waker goes on computing") {
  const auto pool = csp::scheduler::pool(2, 2);
  for (const int warm_up : {0, 1, 20'000}) {
    std::atomic<bool> woken_ran{false};
    join(pool.go([&] {
      const csp::chan<int> signal;
      csp::go([signal, flag = &woken_ran] {
        while (*csp::take(signal) == 0) {
        }
        *flag = true;
      });
      for (int i = 0; i < warm_up; ++i) csp::put(signal, 0);
      while (!csp::offer(signal, 1)) csp::yield();
      spin_until(woken_ran);
    }));
    CHECK(woken_ran);
  }
}

TEST_CASE("every worker is used when there is work for it") {
  const std::uint64_t steals = csp::read_counters().steals;
  std::atomic<int> running{0};
  join(csp::scheduler::pool(4, 4).go([&] {
    csp::with_scope([&](csp::scope& s) {
      for (int i = 0; i < 4; ++i) {
        s.go([&] {
          for (++running; running < 4;) {
          }
        });
      }
    });
  }));
  CHECK(csp::read_counters().steals > steals);
}

TEST_CASE("no pattern of busy blocks starves another on one worker") {
  for (int hog = 0; hog < 5; ++hog) {
    for (int victim = 0; victim < 3; ++victim) {
      std::atomic<bool> stop{false};
      std::atomic<bool> started{false};
      const auto pool = one_worker();
      const auto busy = pool.go([&] {
        if (victim == 0) csp::go([flag = &stop] { *flag = true; });
        if (victim == 1) {
          csp::go([flag = &stop] {
            csp::sleep(1ms);
            csp::yield();
            *flag = true;
          });
        }
        started = true;
        const csp::chan<int> ready(csp::sliding(1));
        if (hog == 0) play_pingpong_until(stop);
        while (hog == 1 && !stop) csp::put(ready, 1);
        while (hog == 2 && !stop) csp::alts(ready, csp::otherwise);
        while (hog == 3 && !stop) csp::yield();
        if (hog == 4) {
          spawn_chain(&stop, ready);
          csp::take(ready);
        }
      });
      eventually([&] { return started.load(); });
      if (victim == 2) join(pool.go([&] { stop = true; }));
      join(busy);
      CHECK(stop);
    }
  }
}

TEST_CASE("a yield lets every ready block of its worker run first") {
  const int ran = join(one_worker().go([] {
    int count = 0;
    for (int i = 0; i < 100; ++i) csp::go([counter = &count] { ++*counter; });
    csp::yield();
    return count;
  }));
  CHECK(ran == 100);
}

TEST_CASE("blocks stay on their scheduler, and a pool outlives its handle") {
  const csp::chan<int> gate;
  const auto task = one_worker().go([=] {
    csp::take(gate);
    const auto child = csp::go([] { return std::this_thread::get_id(); });
    const auto away = csp::scheduler::default_pool().go([] { return std::this_thread::get_id(); });
    const auto child_thread = *csp::take(child);
    const auto away_thread = *csp::take(away);
    return child_thread == std::this_thread::get_id() && away_thread != child_thread;
  });
  csp::close(gate);
  CHECK(join(task));
  CHECK_THROWS_AS(csp::scheduler::pool(0), std::invalid_argument);
}

TEST_CASE("an executor of one's own runs blocks") {
  queue_executor executor;
  const csp::scheduler own(executor);
  const auto task = own.go([] {
    const auto from_pool = csp::scheduler::default_pool().go([] { return 1; });
    const auto child = csp::go([] { return std::this_thread::get_id(); });
    csp::take(from_pool);
    csp::sleep(1ms);
    return *csp::take(child);
  });
  while (!task.done()) executor.run_one();
  CHECK(join(task) == std::this_thread::get_id());
}

TEST_CASE("a wait inside run_blocking keeps an executor's thread") {
  const captured_reports reports;
  queue_executor executor;
  const csp::scheduler own(executor);
  const auto task = own.go([] { csp::run_blocking([] { csp::sleep(1ms); }); });
  executor.run_one();
  CHECK(task.done());
  while (!task.done()) executor.run_one();
}

TEST_CASE("a manual scheduler runs a bounded batch, and says when it next needs to run") {
  csp::manual_scheduler loop;
  CHECK_FALSE(loop.run());
  int ran = 0;
  for (int i = 0; i < 1500; ++i) loop.go([counter = &ran] { ++*counter; });
  CHECK(ran == 0);
  const auto soon = loop.run();
  CHECK(ran == 1024);
  CHECK(soon.value() <= std::chrono::steady_clock::now());
  loop.run(6);
  CHECK(ran == 1030);
  CHECK_FALSE(loop.run());

  const auto start = std::chrono::steady_clock::now();
  const auto sleeper = loop.go([] { csp::sleep(20ms); });
  const auto wake_at = loop.run().value();
  CHECK(wake_at >= start + 20ms);
  std::this_thread::sleep_until(wake_at);
  CHECK_FALSE(sleeper.done());
  CHECK_FALSE(loop.run());
  CHECK(sleeper.done());
}

TEST_CASE("a manual scheduler signals new work, and unwinds its blocks when it goes") {
  std::string log;
  int signals = 0;
  csp::receiver<csp::unit> escaped;
  const csp::chan<int> events(csp::sliding(1));
  {
    csp::manual_scheduler loop([](void* count) { ++*static_cast<int*>(count); }, &signals);
    const auto task = loop.go([&] {
      const farewell guard(log, 'x');
      CHECK_THROWS_AS(loop.run(), std::logic_error);
      escaped = csp::timeout(30ms);
      csp::take(events);
      for (;;) csp::put(events, 1);
    });
    loop.run();
    CHECK(signals == 1);
    csp::offer(events, 1);
    CHECK(signals == 2);
    CHECK(loop.run(3));
    CHECK(log.empty());
  }
  CHECK(log == "x");
  CHECK_FALSE(csp::take_blocking(escaped));
}

TEST_CASE("extra workers run ready blocks while the usual ones compute") {
  const auto pool = csp::scheduler::pool(2, 0, 8);
  std::atomic<bool> stop{false};
  std::vector<csp::task<void>> computing(6);
  for (auto& task : computing) task = pool.go([&] { spin_until(stop); });
  join(pool.go([&] {
    csp::sleep(1ms);
    stop = true;
  }));
  for (const auto& task : computing) join(task);
  CHECK(stop);
}

TEST_CASE("extra workers are bounded, and the last serves blocks that have parked before") {
  constexpr int usual = 1;
  constexpr int extra = 3;
  const auto pool = csp::scheduler::pool(usual, 0, extra);
  const csp::chan<int> beats;
  const auto heart = pool.go([=] {
    while (csp::put(beats, 1)) csp::sleep(1ms);
  });
  csp::take_blocking(beats);
  csp::take_blocking(beats);
  std::atomic<bool> stop{false};
  std::atomic<int> started{0};
  std::vector<csp::task<void>> computing(50);
  for (auto& task : computing) {
    task = pool.go([&] {
      ++started;
      spin_until(stop);
    });
  }
  eventually([&] { return started >= usual + extra - 1; });
  for (int i = 0; i < 30; ++i) csp::take_blocking(beats);
  CHECK(started < usual + extra);
  stop = true;
  for (const auto& task : computing) join(task);
  csp::close(beats);
  csp::poll(beats);
  join(heart);
}

TEST_CASE("a pool keeps to the size that it was given") {
  const captured_reports reports;
  const auto pool = csp::scheduler::pool(1);
  std::atomic<bool> stop{false};
  std::atomic<bool> started{false};
  csp::set_watchdog(60ms);  // Its report shows that the monitor has seen the worker held.
  const auto computing = pool.go([&] {
    started = true;
    spin_until(stop);
  });
  eventually([&] { return started.load(); });
  const auto waiting = pool.go([] {});
  eventually([&] { return reports.count("has held its worker") != 0; });
  csp::set_watchdog(0ms);
  CHECK_FALSE(waiting.done());
  stop = true;
  join(computing);
  join(waiting);
}
