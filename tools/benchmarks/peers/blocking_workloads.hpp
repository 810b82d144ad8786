// The workloads that need only spawn, join and blocking channels, for Boost.Fiber and OS threads.
// A Peer gives `spawn(f)`, whose result has `join()`, and the channels `unbuffered` and
// `buffered(n)`, with `put(value)`, `bool take(value&)` and `close()`.
#ifndef CSP_BENCHMARKS_PEERS_BLOCKING_WORKLOADS_HPP
#define CSP_BENCHMARKS_PEERS_BLOCKING_WORKLOADS_HPP

#include <atomic>
#include <deque>
#include <vector>

#include "../measure.hpp"

namespace bench {

template <class Peer>
struct blocking_workloads {
  using unbuffered = typename Peer::unbuffered;
  using buffered = typename Peer::buffered;

  // Joins its members as it goes out of scope.
  class group {
   public:
    group() = default;
    group(const group&) = delete;
    group& operator=(const group&) = delete;
    ~group() { join(); }

    template <class F>
    void spawn(F body) {
      members_.push_back(Peer::spawn(std::move(body)));
    }
    void join() {
      for (auto& member : members_) member.join();
      members_.clear();
    }

   private:
    std::vector<typename Peer::handle> members_;
  };

  static void increment(unbuffered& in, unbuffered& out) {
    for (i64 value = 0; in.take(value);) out.put(value + 1);
    out.close();
  }

  static i64 pingpong(i64 trips) {
    unbuffered ping;
    unbuffered pong;
    group blocks;
    blocks.spawn([&] { increment(ping, pong); });
    i64 sum = 0;
    for (i64 i = 0, reply = 0; i < trips; ++i) {
      ping.put(i);
      pong.take(reply);
      sum += reply;
    }
    ping.close();
    return sum;
  }

  static i64 ring(i64 laps) {
    std::deque<unbuffered> links(ring_blocks + 1);
    group blocks;
    for (std::size_t i = 0; i + 1 < links.size(); ++i) {
      blocks.spawn([&links, i] { increment(links[i], links[i + 1]); });
    }
    i64 token = 0;
    for (i64 lap = 0; lap < laps; ++lap) {
      links.front().put(token);
      links.back().take(token);
    }
    links.front().close();
    return token;
  }

  static i64 through_one_buffer(i64 pairs, i64 messages) {
    buffered values(128);
    const i64 share = messages / pairs;
    std::atomic<i64> total{0};
    group producers;
    group consumers;
    for (i64 pair = 0; pair < pairs; ++pair) {
      producers.spawn([&, pair] {
        for (i64 i = 0; i < share; ++i) values.put(pair * share + i);
      });
      consumers.spawn([&] {
        i64 sum = 0;
        for (i64 value = 0; values.take(value);) sum += value;
        total += sum;
      });
    }
    producers.join();
    values.close();
    consumers.join();
    return total;
  }

  static i64 spsc(i64 messages) { return through_one_buffer(1, messages); }
  static i64 mpmc(i64 messages) { return through_one_buffer(4, messages); }

  static i64 sieve(i64 limit) {
    std::deque<unbuffered> links(1);
    group blocks;
    blocks.spawn([&out = links.back(), limit] {
      for (i64 i = 2; i <= limit; ++i) out.put(i);
      out.close();
    });
    i64 sum = 0;
    for (i64 prime = 0; links.back().take(prime);) {
      sum += prime;
      unbuffered& in = links.back();
      blocks.spawn([&in, &out = links.emplace_back(), prime] {
        for (i64 value = 0; in.take(value);) {
          if (value % prime != 0) out.put(value);
        }
        out.close();
      });
    }
    return sum;
  }

  static i64 workers(i64 job_count) {
    unbuffered jobs;
    std::atomic<i64> digest{0};
    group pool;
    for (int i = 0; i < 8; ++i) {
      pool.spawn([&] {
        for (i64 job = 0; jobs.take(job);) digest ^= crunch(job);
      });
    }
    for (i64 job = 1; job <= job_count; ++job) jobs.put(job);
    jobs.close();
    pool.join();
    return digest;
  }

  static i64 parked(i64 count) {
    buffered gate(2);
    std::atomic<i64> arrived{0};
    std::atomic<i64> released{0};
    group blocks;
    const i64 before = resident_bytes();
    for (i64 i = 0; i < count; ++i) {
      blocks.spawn([&] {
        ++arrived;
        i64 unused = 0;
        gate.take(unused);
        ++released;
      });
    }
    while (arrived < count) Peer::yield();
    report("bytes", resident_bytes() - before);
    gate.close();
    blocks.join();
    return released;
  }
};

}  // namespace bench

#endif
