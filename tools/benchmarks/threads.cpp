// What it costs that code which is right on a thread is right in a block: blocking calls, locks,
// thread_locals and deadlines.
#include <curl/curl.h>
#include <dlfcn.h>
#include <pthread.h>
#include <sys/resource.h>

#include <algorithm>
#include <atomic>
#include <csp/csp.hpp>
#include <csp/net.hpp>
#include <random>
#include <thread>
#include <vector>

#include "measure.hpp"

using namespace std::chrono_literals;
using bench::i64;

namespace {

template <class F>
void in_blocks(i64 count, F body) {
  csp::take_blocking(csp::go([&] {
    csp::with_scope([&](csp::scope& blocks) {
      for (i64 i = 0; i < count; ++i) blocks.go(body);
    });
  }));
}

// 200 blocks each make `calls` calls that block for 5 ms. Each call counts those in flight.
template <bool Announced>
i64 blocking_calls(i64 calls) {
  constexpr i64 blocks = 200;
  std::atomic<i64> in_flight{0};
  std::atomic<i64> seen{0};
  std::atomic<i64> made{0};
  const auto call = [&] {
    seen += ++in_flight;
    std::this_thread::sleep_for(5ms);
    --in_flight;
    ++made;
  };
  in_blocks(blocks, [&] {
    for (i64 i = 0; i < calls; ++i) {
      Announced ? csp::run_blocking(call) : call();
      csp::yield();
    }
  });
  bench::report("in_flight", seen / made);
  return made / blocks;
}

void answer_slowly(const csp::net::socket& client) {
  constexpr std::string_view reply = "HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n";
  char request[1024];
  client.read(request, sizeof request);
  csp::sleep(500ms);
  client.write(reply.data(), reply.size());
}

// One call of curl_easy_perform in each block, to a server on a pool of its own.
i64 curl_calls(i64 calls) {
  rlimit descriptors{};
  getrlimit(RLIMIT_NOFILE, &descriptors);
  descriptors.rlim_cur = descriptors.rlim_max;
  setrlimit(RLIMIT_NOFILE, &descriptors);
  curl_global_init(CURL_GLOBAL_DEFAULT);
  csp::net::listener listener = csp::net::listen("127.0.0.1", 0);
  const std::string url = "http://127.0.0.1:" + std::to_string(listener.port());
  csp::scheduler::pool(1).go([listener = std::move(listener)] {
    for (;;) csp::go(answer_slowly, listener.accept());
  });
  std::atomic<i64> answered{0};
  in_blocks(calls, [&] {
    CURL* const transfer = curl_easy_init();
    curl_easy_setopt(transfer, CURLOPT_URL, url.c_str());
    curl_easy_setopt(transfer, CURLOPT_PROXY, "");
    if (curl_easy_perform(transfer) == CURLE_OK) ++answered;
    curl_easy_cleanup(transfer);
  });
  return answered;
}

using mutex_function = int (*)(pthread_mutex_t*);

template <bool Counted>
i64 lock_pairs(i64 pairs) {
  const auto plain_lock = reinterpret_cast<mutex_function>(dlsym(RTLD_NEXT, "pthread_mutex_lock"));
  const auto plain_unlock =
      reinterpret_cast<mutex_function>(dlsym(RTLD_NEXT, "pthread_mutex_unlock"));
  i64 held = 0;
  in_blocks(1, [&] {
    pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    for (i64 i = 0; i < pairs; ++i) {
      Counted ? pthread_mutex_lock(&lock) : plain_lock(&lock);
      ++held;
      Counted ? pthread_mutex_unlock(&lock) : plain_unlock(&lock);
    }
  });
  return held;
}

thread_local std::mt19937 generator{std::random_device()()};

// Each block draws from a thread_local generator between ten sleeps.
i64 generators(i64 blocks) {
  std::atomic<i64> finished{0};
  in_blocks(blocks, [&] {
    for (int i = 0; i < 10; ++i) csp::sleep(1us * (generator() % 1000));
    ++finished;
  });
  bench::report("threads", static_cast<i64>(csp::read_counters().worker_threads));
  return finished;
}

i64 timeouts_met(i64 calls) {
  i64 made = 0;
  in_blocks(1, [&] {
    for (i64 i = 0; i < calls; ++i) csp::with_timeout(1s, [&] { ++made; });
  });
  return made;
}

// How long after a deadline of 1 to 5 ms its scope fails, on an idle pool.
i64 deadlines_missed(i64 scopes) {
  std::vector<i64> delays;
  in_blocks(1, [&] {
    for (i64 i = 0; i < scopes; ++i) {
      const auto due = bench::clock::now() + 1ms + 1us * (i * 7919 % 4000);
      try {
        csp::with_scope(csp::scope_options().deadline(due),
                        [](csp::scope& s) { s.go([] { csp::sleep(1h); }); });
      } catch (const csp::timed_out&) {
        delays.push_back(bench::nanoseconds_since(due));
      }
    }
  });
  std::sort(delays.begin(), delays.end());
  bench::report("p50", delays[delays.size() / 2]);
  bench::report("p99", delays[delays.size() * 99 / 100]);
  return static_cast<i64>(delays.size());
}

}  // namespace

int main(int argc, char** argv) {
  return bench::run(argc, argv,
                    {{"blocking_calls", blocking_calls<false>},
                     {"announced_calls", blocking_calls<true>},
                     {"curl_calls", curl_calls},
                     {"counted_locks", lock_pairs<true>},
                     {"plain_locks", lock_pairs<false>},
                     {"generators", generators},
                     {"timeouts_met", timeouts_met},
                     {"deadlines_missed", deadlines_missed}});
}
