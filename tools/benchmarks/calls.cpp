// What a call from a go block costs: in time when it parks and when it does not, and in memory
// while it is parked.
#include "calls.hpp"

#include <atomic>
#include <csp/csp.hpp>
#include <fstream>
#include <map>
#include <string>

#include "measure.hpp"

namespace {

using namespace std::chrono_literals;
using bench::i64;

enum class route : std::uint8_t {
  no_call,
  lowered,
  marked,
  unmarked,
  far_marked,
  far_unmarked,
  handler,
  far_handler
};

// Hides a value from the optimiser, so that the loop around a cheap call is not folded away.
i64 opaque(i64 value) {
  asm volatile("" : "+r"(value) : : "memory");
  return value;
}

void start_answering(const bench::service& adder) {
  csp::go([=] {
    while (auto n = csp::take(adder.requests)) csp::put(adder.replies, *n + 1);
  });
}

template <route Route>
const bench::handler& handler_for() {
  static const bench::handler near = [](const bench::service& adder, i64 n) {
    return bench::ask_visible(adder, n);
  };
  return Route == route::far_handler ? bench::distant_handler() : near;
}

std::atomic<i64> started{0};
std::atomic<i64> finished{0};
std::atomic<i64> total{0};

// Starts a block that counts to `calls` with that many calls, and adds its count to the total.
template <route Route>
csp::task<void> start_caller(const bench::service& adder, i64 calls) {
  return csp::go([&adder, &agent = bench::distant_agent(), calls] {
    ++started;
    i64 n = 0;
    for (i64 i = 0; i < calls; ++i) {
      if constexpr (Route == route::lowered) {
        n = bench::ask_visible(adder, n);
      } else if constexpr (Route == route::marked) {
        n = bench::ask_marked(adder, n);
      } else if constexpr (Route == route::unmarked) {
        n = bench::ask_unmarked(adder, n);
      } else if constexpr (Route == route::far_marked) {
        n = agent.forward_marked(adder, n);
      } else if constexpr (Route == route::far_unmarked) {
        n = agent.forward_unmarked(adder, n);
      } else if constexpr (Route == route::handler || Route == route::far_handler) {
        static const bench::handler& handle = handler_for<Route>();
        n = handle(adder, n);
      } else if (adder.is_remote) {
        csp::put(adder.requests, n);
        n = *csp::take(adder.replies);
      } else {
        ++n;
      }
      n = opaque(n);
    }
    total += n;
    ++finished;
  });
}

template <route Route, bool Parks>
i64 repeat(i64 calls) {
  const bench::service adder{csp::chan<i64>(), csp::chan<i64>(), Parks};
  start_answering(adder);
  csp::take_blocking(start_caller<Route>(adder, calls));
  csp::close(adder.requests);
  return total;
}

// Resident memory leaves these out, and a stack far from any other takes a page of them.
i64 page_table_bytes() {
  std::ifstream status("/proc/self/status");
  for (std::string word; status >> word && word != "VmPTE:";) {
  }
  i64 kilobytes = 0;
  status >> kilobytes;
  return kilobytes * 1024;
}

// Each block parks in its first call, since nobody answers until the memory is measured.
template <route Route>
i64 hold(i64 blocks) {
  const bench::service adder{csp::chan<i64>(), csp::chan<i64>(), true};
  csp::take_blocking(csp::go([&] {
    csp::sleep(1ms);  // the first sleep has costs of its own
    const i64 tables_before = page_table_bytes();
    const i64 before = bench::resident_bytes();
    for (i64 i = 0; i < blocks; ++i) start_caller<Route>(adder, 1);
    while (started < blocks) csp::sleep(1ms);
    bench::report("bytes", bench::resident_bytes() - before);
    bench::report("page_tables_each", (page_table_bytes() - tables_before) / blocks);
    start_answering(adder);
    while (finished < blocks) csp::sleep(1ms);
  }));
  csp::close(adder.requests);
  return total;
}

template <route Route>
void add(std::map<std::string, bench::workload>& workloads, const std::string& name) {
  workloads[name + "_runs"] = repeat<Route, false>;
  workloads[name + "_parks"] = repeat<Route, true>;
  workloads[name + "_holds"] = hold<Route>;
}

}  // namespace

int main(int argc, char** argv) {
  std::map<std::string, bench::workload> workloads;
  add<route::no_call>(workloads, "no_call");
  add<route::lowered>(workloads, "lowered");
  add<route::marked>(workloads, "marked");
  add<route::unmarked>(workloads, "unmarked");
  add<route::far_marked>(workloads, "far_marked");
  add<route::far_unmarked>(workloads, "far_unmarked");
  add<route::handler>(workloads, "handler");
  add<route::far_handler>(workloads, "far_handler");
  return bench::run(argc, argv, workloads);
}
