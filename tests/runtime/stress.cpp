// Machines, stacks and threads exchange numbered values over every kind of channel, through alts,
// timeouts, scopes with deadlines, closes and cancellations. Every value must be accounted for
// exactly once, in order.
//
// CSP_STRESS_MESSAGES sets how many messages to send, and CSP_STRESS_SEED the first round's seed.

#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <csp/extra_buffers.hpp>
#include <cstdlib>
#include <deque>
#include <fstream>
#include <memory>
#include <random>

#include "support.hpp"

namespace {

/// Enough for workers to gather their puts.
constexpr std::size_t max_parties = 24;
constexpr std::size_t lane_count = 3;
constexpr std::uint32_t short_quota = 5000;

struct ticket {
  std::uint32_t producer;
  std::uint32_t number;
};

/// An order-free summary of a set of tickets. A loss, a duplicate or a swap changes it.
struct digest {
  void add(ticket item) {
    std::uint64_t mixed = (std::uint64_t{item.producer} << 32 | item.number) + 1;
    mixed *= 0x9e3779b97f4a7c15;
    sum += (mixed ^ mixed >> 29) * 0xbf58476d1ce4e5b9;
    ++count;
  }
  void add(const digest& other) {
    sum += other.sum;
    count += other.count;
  }
  std::uint64_t sum = 0;
  std::uint64_t count = 0;
};

struct ledger {
  void add(const digest& part) {
    sum += part.sum;
    count += part.count;
  }
  std::atomic<std::uint64_t> sum{0};
  std::atomic<std::uint64_t> count{0};
};

/// Travels inside the waiter.
struct word_message {
  static constexpr bool notices_discards = false;
  word_message(ticket carried, ledger& /*discarded*/) : item(carried) {}
  ticket redeem() const { return item; }
  ticket item;
};

/// Move-only, and records itself if it is destroyed without having been redeemed.
struct owned_message {
  static constexpr bool notices_discards = true;
  owned_message(ticket carried, ledger& into) : item(carried), discarded(&into) {}
  owned_message(owned_message&& other) noexcept
      : item(other.item), discarded(std::exchange(other.discarded, nullptr)) {}
  ~owned_message() {
    digest alone;
    alone.add(item);
    if (discarded != nullptr) discarded->add(alone);
  }
  ticket redeem() {
    const bool whole = std::exchange(discarded, nullptr) != nullptr;
    return whole ? item : ticket{item.producer, 0};  // Which breaks both order and digest.
  }
  ticket item;
  ledger* discarded;
};

template <class T>
struct own_buffer {
  bool empty() const { return values.empty(); }
  bool full() const { return values.size() == 5; }
  void push(T&& value) { values.push_back(std::move(value)); }
  T pop() {
    T first = std::move(values.front());
    values.pop_front();
    return first;
  }
  std::deque<T> values;
};

template <class T>
struct round_state {
  std::array<csp::chan<T>, lane_count> lanes;
  std::uint32_t quota = 0;
  /// One operation in this many is of each unusual kind.
  unsigned odds = 0;
  ledger accepted;
  ledger accounted;  ///< Taken, or discarded by a buffer.
  std::atomic<int> out_of_order{0};
};

template <class T>
csp::chan<T> random_channel(std::minstd_rand& random) {
  switch (random() % (T::notices_discards ? 7 : 5)) {
    case 0: return csp::chan<T>();
    case 1: return csp::chan<T>(1 + random() % 3);
    case 2: return csp::chan<T>(64);
    case 3: return csp::chan<T>(own_buffer<T>());
    case 4: return csp::chan<T>(csp::unbounded<T>());
    case 5: return csp::chan<T>(csp::sliding(1 + random() % 8));
    default: return csp::chan<T>(csp::dropping(1 + random() % 8));
  }
}

/// For a scope: its time has run out already, or does so at the end of this slot.
csp::scope_options random_deadline(std::minstd_rand& random) {
  return csp::scope_options().timeout(std::array{0ns, 1ns}[random() % 2]);
}

/// Mostly expired or distant, so that the run is not spent waiting.
std::chrono::milliseconds random_wait(std::minstd_rand& random) {
  return std::array{0ms, 1ms, 3000ms}[random() % 3];
}

// NOLINTBEGIN(bugprone-use-after-move): a value is moved from only if it is accepted.
template <class T>
bool try_send(round_state<T>& state, std::minstd_rand& random, T& value) {
  const auto& first = state.lanes[random() % lane_count];
  const auto& second = state.lanes[random() % lane_count];
  switch (random() % state.odds) {
    case 0: return csp::offer(first, std::move(value));
    case 1: {
      const auto arm =
          csp::alts(csp::put_op(first, std::move(value)), csp::put_op(second, std::move(value)));
      return arm.index() == 0 ? std::get<0>(arm) : std::get<1>(arm);
    }
    case 2: {
      const auto arm = csp::alts_priority(csp::put_op(first, std::move(value)),
                                          csp::timeout(random_wait(random)));
      return arm.index() == 0 && std::get<0>(arm);
    }
    case 3:
      return csp::with_scope(random_deadline(random),
                             [&](csp::scope&) { return csp::put(first, std::move(value)); });
    default: return csp::put(first, std::move(value));
  }
}

template <class T>
void produce(round_state<T>* state, std::uint32_t id, std::uint32_t seed) {
  std::minstd_rand random(seed);
  digest accepted;
  for (std::uint32_t number = 1; number <= state->quota; ++number) {
    T value({id, number}, state->accounted);
    bool sent = false;
    try {
      sent = try_send(*state, random, value);
    } catch (const csp::cancelled&) {
      sent = false;
    } catch (const csp::timed_out&) {
      sent = false;
    }
    if (sent) {
      accepted.add(ticket{id, number});
    } else if (value.redeem().number != number) {
      ++state->out_of_order;
    }
  }
  state->accepted.add(accepted);
}
// NOLINTEND(bugprone-use-after-move)

template <class T>
void consume(round_state<T>* state, std::uint32_t /*id*/, std::uint32_t seed) {
  std::minstd_rand random(seed);
  std::array<csp::chan<T>, lane_count> open = state->lanes;
  std::array<std::array<std::uint32_t, max_parties>, lane_count> last{};
  std::size_t closed = 0;
  digest taken;
  const auto record = [&](std::size_t lane, std::optional<T>& value) {
    if (!value) {
      open[lane] = csp::chan<T>::never();
      ++closed;
      return;
    }
    const ticket item = value->redeem();
    if (std::exchange(last[lane][item.producer], item.number) >= item.number) ++state->out_of_order;
    taken.add(item);
  };
  std::optional<csp::cancellation_shield>
      shield;  // A cancellation lasts, and the lanes must drain.
  while (closed < lane_count) {
    try {
      const std::size_t lane = random() % lane_count;
      const unsigned how = random() % state->odds;
      if (how == 0) {
        auto arm = csp::alts(open, csp::timeout(random_wait(random)));
        if (arm.index() == 0) record(std::get<0>(arm).index, std::get<0>(arm).value);
      } else if (how == 1) {
        auto arm = csp::alts_priority(open[lane], csp::otherwise);
        if (arm.index() == 0) record(lane, std::get<0>(arm));
      } else if (how == 3) {
        auto arm =
            csp::with_scope(random_deadline(random), [&](csp::scope&) { return csp::alts(open); });
        record(std::get<0>(arm).index, std::get<0>(arm).value);
      } else if (how == 2 || state->lanes[0] != state->lanes[1]) {
        auto arm = csp::alts(open[0], open[1], open[2]);
        std::visit([&](auto& value) { record(arm.index(), value); }, arm);
      } else if (open[lane] != csp::chan<T>::never()) {
        auto value = csp::take(open[lane]);  // Safe only when all the lanes are one channel.
        record(lane, value);
      }
    } catch (const csp::cancelled&) {
      if (!shield) shield.emplace();
    } catch (const csp::timed_out&) {
      continue;
    }
  }
  state->accounted.add(taken);
}

template <class T>
csp::task<void> start_party(round_state<T>* state, bool produces, std::uint32_t id,
                            std::uint32_t seed) {
  const auto body = [=] {
    if (produces) return produce(state, id, seed);
    consume(state, id, seed);
  };
  if (seed % 8 == 0 && state->quota <= short_quota) return csp::thread(body);
  if (seed % 4 == 1) return csp::go_stackful(body);
  return csp::go(body);
}

/// Gives the number of messages that were accepted.
template <class T>
std::uint64_t play_round(const csp::scheduler& pool, std::uint32_t seed, std::uint32_t quota) {
  std::minstd_rand random(std::uint64_t{seed} * 2654435761U);
  round_state<T> state;
  // Short rounds full of unusual operations alternate with long ones, in which locks earn a bias.
  const bool is_long = random() % 2 == 0;
  state.odds = is_long ? 128 : 8;
  state.quota = is_long ? quota : std::min(quota, short_quota);
  for (auto& lane : state.lanes) lane = random_channel<T>(random);
  if (random() % 2 == 0) state.lanes.fill(state.lanes[0]);
  // With one party at each end, a ring is lent.
  const std::size_t most = std::array<std::size_t, 4>{1, 5, 5, max_parties}[random() % 4];
  const std::size_t producers = 1 + random() % most;
  const std::size_t parties = producers + 1 + random() % std::min<std::size_t>(most, 5);
  if (most == max_parties) state.quota = state.quota / 4 + 1;
  const auto tasks = join(pool.go([&] {
    std::vector<csp::task<void>> started;
    started.reserve(parties);
    for (std::uint32_t id = 0; id < parties; ++id) {
      started.push_back(start_party(&state, id < producers, id, random()));
    }
    return started;
  }));

  const auto producing = [&] {
    return std::any_of(tasks.begin(), tasks.begin() + static_cast<std::ptrdiff_t>(producers),
                       [](const auto& task) { return !task.done(); });
  };
  for (auto pokes = random() % 3 * 100; pokes > 0 && producing(); --pokes) {
    tasks[random() % parties].cancel();
    if (random() % 400 == 0) csp::close(state.lanes[random() % lane_count]);
    if (random() % 4 == 0) std::this_thread::sleep_for(20us);
  }
  for (std::size_t i = 0; i < parties; ++i) {
    if (i == producers) {
      for (const auto& lane : state.lanes) csp::close(lane);
    }
    join(tasks[i]);
  }

  INFO("seed ", seed);
  REQUIRE(state.out_of_order == 0);
  REQUIRE(state.accounted.count == state.accepted.count);
  REQUIRE(state.accounted.sum == state.accepted.sum);
  return state.accepted.count;
}

std::uint64_t setting(const char* name, std::uint64_t fallback) {
  const char* text = std::getenv(name);
  return text != nullptr ? std::stoull(text) : fallback;
}

long resident_kilobytes() {
  long size = 0;
  long resident = 0;
  std::ifstream("/proc/self/statm") >> size >> resident;
  return resident * sysconf(_SC_PAGESIZE) / 1024;
}

}  // namespace

TEST_CASE("every value is accounted for exactly once and in order") {
  const std::uint64_t wanted = setting("CSP_STRESS_MESSAGES", 2'000'000);
  const auto quota = static_cast<std::uint32_t>(std::min<std::uint64_t>(wanted / 150, 200'000));
  const std::array pools{csp::scheduler::pool(1), csp::scheduler::pool(2), csp::scheduler::pool(8)};
  std::uint64_t sent = 0;
  long early_kilobytes = 0;
  auto seed = static_cast<std::uint32_t>(setting("CSP_STRESS_SEED", 1));
  for (; sent < wanted; ++seed) {
    const csp::scheduler& pool = pools[seed % pools.size()];
    sent += seed % 2 == 0 ? play_round<word_message>(pool, seed, quota + 1)
                          : play_round<owned_message>(pool, seed, quota + 1);
    if (sent <= wanted / 10) early_kilobytes = resident_kilobytes();
  }
  MESSAGE(sent, " messages; resident KiB after a tenth: ", early_kilobytes,
          ", at the end: ", resident_kilobytes());
#ifndef CSP_TEST_SANITIZED
  CHECK(resident_kilobytes() - early_kilobytes < 16 * 1024);
#endif
}
