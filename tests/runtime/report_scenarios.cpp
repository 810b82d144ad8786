// Programs that hang, seem to hang, or are traced. reports_test.py runs and judges them.

#include <unistd.h>

#include <csignal>
#include <csp/net.hpp>
#include <csp/ticker.hpp>
#include <map>
#include <stdexcept>

#include "scenario_support.hpp"

namespace {

/// Longer than the main thread waits before its first two looks for a deadlock.
constexpr auto long_enough = 700ms;

int wait_for(const csp::chan<int>& answer) { return *csp::take_blocking(answer); }

/// Every kind of thread has been started, and timers are pending that nobody waits for.
int deadlock() {
  const csp::chan<int> left;
  const csp::chan<int> right;
  const auto unheard = csp::timeout(1h);
  const csp::ticker ticks(1h);
  const auto signals = csp::signals({SIGUSR1});
  const csp::net::listener unused = csp::net::listen("127.0.0.1", 0);
  csp::dump_on_signal(SIGUSR2);
  csp::take_blocking(csp::go([&] { csp::alts(csp::readable(unused.fd()), csp::timeout(1ms)); }));
  csp::take_blocking(csp::thread([] {}));
  const auto actor = csp::go([] { throw std::runtime_error("no such key"); });
  csp::go([=] { csp::take(left); });  // first waiter
  csp::thread([=] { csp::take_blocking(right); });
  std::thread([=] { csp::take_blocking(right); }).detach();
  return *csp::take_blocking(left);  // main's wait
}

int after_its_helper_left() {
  std::thread([] { std::this_thread::sleep_for(long_enough); }).detach();
  return wait_for({});
}

/// Gives 0 once `body` has returned in a block.
template <class Body>
int wait_for_block(Body body) {
  csp::take_blocking(csp::go(body));
  return 0;
}

int woken_by_plain_thread() {
  const csp::chan<int> answer;
  std::thread([=] {
    std::this_thread::sleep_for(long_enough);
    csp::put_blocking(answer, 0);
  }).detach();
  return wait_for(answer);
}

int woken_by_callback() {
  const csp::chan<int> answer(1);
  csp::take_async(csp::timeout(1ms), [=](auto /*closed*/) {
    std::this_thread::sleep_for(long_enough);
    csp::offer(answer, 0);
  });
  return wait_for(answer);
}

int woken_by_descriptor() {
  FILE* const child = popen("sleep 0.7; echo", "r");
  return wait_for_block([=] { csp::take(csp::readable(fileno(child))); }) + pclose(child);
}

int woken_by_signal() {
  const auto alarms = csp::signals({SIGALRM});
  alarm(1);
  return csp::take_blocking(alarms) == SIGALRM ? 0 : 1;
}

int trade(int rounds) {
  const csp::chan<int> balls;
  const auto server = csp::go([=] {
    csp::set_block_name("se\"rver\n\xff</b>");
    for (int i = 0; i < rounds; ++i) csp::put(balls, i);
    csp::close(balls);
  });
  return wait_for_block([=] {
    while (csp::take(balls)) {  // the trade
    }
  });
}

}  // namespace

int main(int argc, char** argv) {
  const std::map<std::string, int (*)()> scenarios{
      {"deadlock", deadlock},
      {"helper_left", after_its_helper_left},
      {"sleep", [] { return wait_for_block([] { csp::sleep(long_enough); }); }},
      {"timeout", [] { return wait_for_block([] { csp::take(csp::timeout(long_enough)); }); }},
      {"ticker", [] { return wait_for_block([] { csp::take(csp::ticker(long_enough)); }); }},
      {"blocking_call", [] { return wait_for_block([] { usleep(700'000); }); }},
      {"plain_thread", woken_by_plain_thread},
      {"callback", woken_by_callback},
      {"descriptor", woken_by_descriptor},
      {"signal", woken_by_signal},
      {"trade", [] { return trade(10); }},
      {"long_trade", [] { return trade(400'000); }}};
  return argc == 2 ? scenarios.at(argv[1])() : 2;
}
