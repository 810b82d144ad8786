// The ten workloads. This one source is built for both back ends.
#include <atomic>
#include <csp/csp.hpp>
#include <utility>
#include <vector>

#include "measure.hpp"

using namespace std::chrono_literals;
using bench::i64;

namespace {

i64 join(const csp::task<i64>& block) { return csp::take_blocking(block).value(); }

csp::task<void> produce(const csp::chan<i64>& out, i64 first, i64 count) {
  return csp::go([=] {
    for (i64 i = first; i < first + count; ++i) csp::put(out, i);
  });
}

csp::task<i64> consume(const csp::chan<i64>& in) {
  return csp::go([=] {
    i64 sum = 0;
    while (auto value = csp::take(in)) sum += *value;
    return sum;
  });
}

void increment(const csp::chan<i64>& in, const csp::chan<i64>& out) {
  csp::go([=] {
    while (auto value = csp::take(in)) csp::put(out, *value + 1);
    csp::close(out);
  });
}

i64 pingpong(i64 trips) {
  return join(csp::go([=] {
    const csp::chan<i64> ping;
    const csp::chan<i64> pong;
    increment(ping, pong);
    i64 sum = 0;
    for (i64 i = 0; i < trips; ++i) {
      csp::put(ping, i);
      sum += *csp::take(pong);
    }
    csp::close(ping);
    return sum;
  }));
}

i64 ring(i64 laps) {
  return join(csp::go([=] {
    const csp::chan<i64> first;
    csp::chan<i64> last = first;
    for (i64 i = 0; i < bench::ring_blocks; ++i) {
      const csp::chan<i64> next;
      increment(last, next);
      last = next;
    }
    i64 token = 0;
    for (i64 lap = 0; lap < laps; ++lap) {
      csp::put(first, token);
      token = *csp::take(last);
    }
    csp::close(first);
    return token;
  }));
}

i64 through_one_buffer(i64 pairs, i64 messages) {
  return join(csp::go([=] {
    const csp::chan<i64> values(128);
    const i64 share = messages / pairs;
    std::vector<csp::task<void>> producers;
    std::vector<csp::task<i64>> consumers;
    for (i64 i = 0; i < pairs; ++i) {
      producers.push_back(produce(values, i * share, share));
      consumers.push_back(consume(values));
    }
    for (const auto& producer : producers) csp::take(producer);
    csp::close(values);
    i64 sum = 0;
    for (const auto& consumer : consumers) sum += *csp::take(consumer);
    return sum;
  }));
}

i64 spsc(i64 messages) { return through_one_buffer(1, messages); }
i64 mpmc(i64 messages) { return through_one_buffer(4, messages); }

i64 select4(i64 messages) {
  return join(csp::go([=] {
    const csp::chan<i64> a(16);
    const csp::chan<i64> b(16);
    const csp::chan<i64> c(16);
    const csp::chan<i64> d(16);
    const i64 share = messages / 4;
    produce(a, 0, share);
    produce(b, share, share);
    produce(c, 2 * share, share);
    produce(d, 3 * share, share);
    i64 sum = 0;
    for (i64 i = 0; i < 4 * share; ++i) {
      sum += std::visit([](const auto& value) { return *value; }, csp::alts(a, b, c, d));
    }
    return sum;
  }));
}

i64 deadline(i64 messages) {
  return join(csp::go([=] {
    const csp::chan<i64> values;
    produce(values, 0, messages);
    i64 sum = 0;
    for (i64 i = 0; i < messages; ++i) {
      const auto outcome = csp::alts(values, csp::timeout(5s));
      if (outcome.index() != 0) break;
      sum += *std::get<0>(outcome);
    }
    return sum;
  }));
}

void skynet_node(const csp::chan<i64>& parent, i64 first, i64 leaves) {
  if (leaves == 1) {
    csp::put(parent, first);
    return;
  }
  const csp::chan<i64> children(10);
  for (i64 i = 0; i < 10; ++i) {
    csp::go(skynet_node, children, first + i * (leaves / 10), leaves / 10);
  }
  i64 sum = 0;
  for (int i = 0; i < 10; ++i) sum += *csp::take(children);
  csp::put(parent, sum);
}

i64 skynet(i64 leaves) {
  const csp::chan<i64> root(1);
  csp::go(skynet_node, root, i64{0}, leaves);
  return csp::take_blocking(root).value();
}

i64 sieve(i64 limit) {
  return join(csp::go([=] {
    csp::chan<i64> candidates;
    csp::go([=] {
      for (i64 i = 2; i <= limit; ++i) csp::put(candidates, i);
      csp::close(candidates);
    });
    i64 sum = 0;
    while (auto prime = csp::take(candidates)) {
      sum += *prime;
      const csp::chan<i64> survivors;
      csp::go([candidates, survivors, divisor = *prime] {
        while (auto value = csp::take(candidates)) {
          if (*value % divisor != 0) csp::put(survivors, *value);
        }
        csp::close(survivors);
      });
      candidates = survivors;
    }
    return sum;
  }));
}

i64 workers(i64 job_count) {
  return join(csp::go([=] {
    const csp::chan<i64> jobs;
    std::vector<csp::task<i64>> pool;
    pool.reserve(8);
    for (int i = 0; i < 8; ++i) {
      pool.push_back(csp::go([=] {
        i64 digest = 0;
        while (auto job = csp::take(jobs)) digest ^= bench::crunch(*job);
        return digest;
      }));
    }
    for (i64 job = 1; job <= job_count; ++job) csp::put(jobs, job);
    csp::close(jobs);
    i64 digest = 0;
    for (const auto& worker : pool) digest ^= *csp::take(worker);
    return digest;
  }));
}

std::atomic<i64> arrived{0};
std::atomic<i64> released{0};

i64 parked(i64 blocks) {
  return join(csp::go([=] {
    const csp::chan<i64> gate;
    const i64 before = bench::resident_bytes();
    for (i64 i = 0; i < blocks; ++i) {
      csp::go([=] {
        ++arrived;
        csp::take(gate);
        ++released;
      });
    }
    while (arrived < blocks) csp::sleep(10ms);
    bench::report("bytes", bench::resident_bytes() - before);
    csp::close(gate);
    while (released < blocks) csp::sleep(10ms);
    return released.load();
  }));
}

}  // namespace

int main(int argc, char** argv) {
  return bench::run(argc, argv,
                    {{"pingpong", pingpong},
                     {"ring", ring},
                     {"spsc", spsc},
                     {"mpmc", mpmc},
                     {"select4", select4},
                     {"deadline", deadline},
                     {"skynet", skynet},
                     {"sieve", sieve},
                     {"workers", workers},
                     {"parked", parked}});
}
