// Workloads in the shapes of real programs. WORK_ROUNDS says how much work each message takes.
#include <algorithm>
#include <array>
#include <atomic>
#include <csp/net.hpp>
#include <csp/sync.hpp>
#include <string>
#include <thread>
#include <vector>

#include "measure.hpp"

using namespace std::chrono_literals;
using bench::i64;

namespace {

i64 work_rounds() {
  const char* text = std::getenv("WORK_ROUNDS");  // NOLINT(concurrency-mt-unsafe)
  return text != nullptr ? std::strtoll(text, nullptr, 10) : 0;
}

i64 join(const csp::task<i64>& block) { return csp::take_blocking(block).value(); }

// Runs `member(first, count)` in that many blocks, which share the numbers from 1 to `total`.
template <class Member>
i64 in_blocks(i64 blocks, i64 total, Member member) {
  return join(csp::go([=] {
    std::vector<csp::task<i64>> members;
    members.reserve(static_cast<std::size_t>(blocks));
    for (i64 i = 0; i < blocks; ++i) {
      members.push_back(csp::go(member, 1 + i * (total / blocks), total / blocks));
    }
    i64 digest = 0;
    for (const auto& each : members) digest ^= *csp::take(each);
    return digest;
  }));
}

csp::chan<i64> numbers_to(i64 last) {
  csp::chan<i64> out(64);
  csp::go([=] {
    for (i64 i = 1; i <= last; ++i) csp::put(out, i);
    csp::close(out);
  });
  return out;
}

void start_worker(const csp::chan<i64>& in, const csp::chan<i64>& out) {
  csp::go([=, rounds = work_rounds()] {
    while (auto job = csp::take(in)) csp::put(out, bench::work(*job, rounds));
  });
}

i64 digest_of(const csp::chan<i64>& results, i64 count) {
  i64 digest = 0;
  for (i64 i = 0; i < count; ++i) digest ^= *csp::take(results);
  return digest;
}

i64 pool(i64 count) {
  return join(csp::go([=] {
    const csp::chan<i64> jobs = numbers_to(count);
    const csp::chan<i64> results(64);
    for (int i = 0; i < 8; ++i) start_worker(jobs, results);
    return digest_of(results, count);
  }));
}

i64 stages(i64 count) {
  return join(csp::go([=] {
    csp::chan<i64> last = numbers_to(count);
    for (int i = 0; i < 4; ++i) {
      const csp::chan<i64> next(64);
      start_worker(last, next);
      last = next;
    }
    return digest_of(last, count);
  }));
}

struct question {
  i64 value;
  csp::chan<i64> reply;
};

i64 actor(i64 count) {
  const csp::chan<question> questions;
  csp::go([=] {
    while (auto asked = csp::take(questions)) csp::put(asked->reply, asked->value);
  });
  return in_blocks(100, count, [=, rounds = work_rounds()](i64 first, i64 share) {
    i64 digest = 0;
    for (i64 i = first; i < first + share; ++i) {
      const i64 value = bench::work(i, rounds);
      const csp::chan<i64> reply(1);
      csp::put(questions, question{value, reply});
      digest ^= *csp::take(reply);
    }
    return digest;
  });
}

i64 pairs(i64 trips) {
  return in_blocks(64, trips, [](i64 first, i64 share) {
    const csp::chan<i64> ping;
    const csp::chan<i64> pong;
    start_worker(ping, pong);
    i64 digest = 0;
    for (i64 i = first; i < first + share; ++i) {
      csp::put(ping, i);
      digest ^= *csp::take(pong);
    }
    csp::close(ping);
    return digest;
  });
}

i64 locked(i64 count) {
  const csp::mutex lock;
  i64 total = 0;
  in_blocks(100, count, [&, rounds = work_rounds()](i64 first, i64 share) {
    for (i64 i = first; i < first + share; ++i) {
      const i64 value = bench::work(i, rounds);
      const auto held = lock.hold();
      total ^= value;
    }
    return i64{0};
  });
  return total;
}

i64 feed(i64 count) {
  const csp::chan<i64> values(128);
  const auto consumer = csp::go([=, rounds = work_rounds()] {
    i64 digest = 0;
    while (auto value = csp::take(values)) digest ^= bench::work(*value, rounds);
    return digest;
  });
  for (i64 i = 1; i <= count; ++i) csp::put_blocking(values, i);
  csp::close(values);
  return join(consumer);
}

i64 strings(i64 count) {
  return join(csp::go([=, rounds = work_rounds()] {
    const csp::chan<std::string> texts(128);
    csp::go([=] {
      for (i64 i = 1; i <= count; ++i) csp::put(texts, std::string(40, static_cast<char>(i % 128)));
      csp::close(texts);
    });
    i64 digest = 0;
    for (i64 i = 1; auto text = csp::take(texts); ++i) {
      digest ^= bench::work(i - i % 128 + text->back(), rounds);
    }
    return digest;
  }));
}

// What the workloads cost with no channel, lock or block: a limit that no runtime can pass.

i64 work_alone(i64 count) {
  const i64 cores = std::max(std::thread::hardware_concurrency(), 1U);
  std::atomic<i64> digest{0};
  std::vector<std::thread> threads;
  threads.reserve(static_cast<std::size_t>(cores));
  for (i64 first = 1; first <= cores; ++first) {
    threads.emplace_back([&digest, first, cores, count, rounds = work_rounds()] {
      i64 own = 0;
      for (i64 i = first; i <= count; i += cores) {
        own ^= bench::work(i, rounds);
        asm volatile("" : "+r"(own));  // One job at a time, as in the workloads.
      }
      digest ^= own;
    });
  }
  for (std::thread& each : threads) each.join();
  return digest;
}

// On one thread, since freeing on another costs more than the second core gains.
i64 strings_alone(i64 count) {
  i64 digest = 0;
  std::thread([&] {
    std::vector<std::string> texts;
    for (i64 made = 0, used = 0; used < count; texts.clear()) {
      while (made < count && texts.size() < 128)
        texts.emplace_back(40, static_cast<char>(++made % 128));
      for (const std::string& text : texts) {
        ++used;
        digest ^= used - used % 128 + text.back();
      }
    }
  }).join();
  return digest;
}

i64 naps(i64 count) {
  return join(csp::go([=] {
    for (i64 i = 0; i < count; ++i) csp::sleep(1ms);
    return count;
  }));
}

using packet = std::array<i64, 8>;

bool read_whole(const csp::net::socket& socket, packet& data) {
  for (std::size_t have = 0; have < sizeof data;) {
    const std::size_t got = socket.read(reinterpret_cast<char*>(&data) + have, sizeof data - have);
    if (got == 0) return false;
    have += got;
  }
  return true;
}

int start_echo_server() {
  csp::net::listener listener = csp::net::listen("127.0.0.1", 0);
  const int port = listener.port();
  csp::go([listener = std::move(listener)] {
    for (;;) {
      csp::go([client = listener.accept()] {
        for (packet data{}; read_whole(client, data);) client.write(&data, sizeof data);
      });
    }
  });
  return port;
}

i64 trade(const csp::net::socket& server, i64 value) {
  packet data{value};
  server.write(&data, sizeof data);
  return read_whole(server, data) ? data[0] : 0;
}

i64 echo(i64 trips) {
  return in_blocks(50, trips, [port = start_echo_server()](i64 first, i64 share) {
    const csp::net::socket server = csp::net::connect("127.0.0.1", port);
    i64 digest = 0;
    for (i64 i = first; i < first + share; ++i) digest ^= trade(server, i);
    return digest;
  });
}

// For clients in another process.
i64 echo_server(i64 seconds) {
  std::cout << "listening on 127.0.0.1:" << start_echo_server() << '\n' << std::flush;
  std::this_thread::sleep_for(std::chrono::seconds(seconds));
  return seconds;
}

}  // namespace

int main(int argc, char** argv) {
  return bench::run(argc, argv,
                    {{"pool", pool},
                     {"stages", stages},
                     {"actor", actor},
                     {"pairs", pairs},
                     {"locked", locked},
                     {"feed", feed},
                     {"strings", strings},
                     {"work_alone", work_alone},
                     {"strings_alone", strings_alone},
                     {"naps", naps},
                     {"echo", echo},
                     {"echo_server", echo_server}});
}
