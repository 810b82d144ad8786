#include <array>
#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <queue>
#include <unordered_set>

#include "support.hpp"

namespace {

/// Has no move constructor, so every copy's destructor does the same.
struct noisy {
  noisy(int number, std::function<void(int)>* hook) : id(number), on_destroy(hook) {}
  noisy(const noisy& other) noexcept : id(other.id), on_destroy(other.on_destroy) { ++alive; }
  noisy& operator=(const noisy&) = delete;
  ~noisy() {
    --alive;
    (*on_destroy)(id);
  }

  int id;
  std::function<void(int)>* on_destroy;
  static inline int alive = 0;
};

/// Its n-th copy or move from now throws.
struct fragile {
  explicit fragile(int number) : id(number) {}
  fragile(const fragile& other) : id(other.id) {
    if (--fuse == 0) throw std::runtime_error("copy");
  }
  fragile& operator=(const fragile&) = delete;

  int id;
  static inline int fuse = 0;
};

struct alignas(512) aligned {
  aligned() = default;
  aligned(aligned&& other) noexcept
      : ever_misaligned(other.ever_misaligned ||
                        reinterpret_cast<std::uintptr_t>(this) % 512 != 0) {}
  bool ever_misaligned = false;
};

struct largest_first {
  bool empty() const { return values.empty(); }
  bool full() const { return values.size() == 3; }
  void push(int value) { values.push(value); }
  int pop() {
    const int largest = values.top();
    values.pop();
    return largest;
  }
  std::priority_queue<int> values;
};

/// Joins pairs of characters, flushes an odd one on close, and stops at a full stop.
struct pairing {
  bool empty() const { return ready.empty(); }
  bool full() const { return !ready.empty(); }
  bool done() const { return stopped; }
  void push(char letter) {
    stopped = letter == '.';
    if (!stopped) partial += letter;
    if (partial.size() == 2) close();
  }
  void close() { ready += std::exchange(partial, ""); }
  std::string pop() { return std::exchange(ready, ""); }

  std::string partial;
  std::string ready;
  bool stopped = false;
};

template <class Source>
auto drain(const Source& source) {
  std::vector<typename Source::element_type> values;
  while (auto value = csp::poll(source)) values.push_back(std::move(*value));
  return values;
}

template <class T>
void check_buffers(const std::vector<T>& values) {
  const csp::chan<T> fixed(2);
  const csp::chan<T> newest(csp::sliding(2));
  const csp::chan<T> oldest(csp::dropping(2));
  for (int lap = 0; lap < 3; ++lap) {
    for (std::size_t i = 0; i < 5; ++i) {
      CHECK(csp::offer(fixed, values[i]) == (i < 2));
      CHECK((csp::offer(newest, values[i]) && csp::offer(oldest, values[i])));
    }
    CHECK(drain(fixed) == std::vector{values[0], values[1]});
    CHECK(drain(newest) == std::vector{values[3], values[4]});
    CHECK(drain(oldest) == std::vector{values[0], values[1]});
  }
}

}  // namespace

TEST_CASE("buffers keep what their policy says, however the values are stored") {
  check_buffers<char>({'a', 'b', 'c', 'd', 'e'});
  check_buffers<std::array<int, 3>>({{1, 1, 1}, {2, 2, 2}, {3, 3, 3}, {4, 4, 4}, {5, 5, 5}});
  check_buffers<std::string>({"a", "b", "c", std::string(99, 'd'), "e"});
}

TEST_CASE("a capacity that makes no sense is refused") {
  CHECK_THROWS_AS(csp::chan<int>(-1), std::invalid_argument);
  CHECK_THROWS_AS(csp::chan<int>(csp::sliding(0)), std::invalid_argument);
  CHECK_THROWS_AS(csp::chan<int>(csp::dropping(-2)), std::invalid_argument);
  CHECK_THROWS_AS(csp::chan<int>(SIZE_MAX), std::length_error);
}

TEST_CASE("handles share, compare and hash by channel") {
  const csp::chan<int> one(1);
  const csp::sender<int> in = one;
  const csp::receiver<int> out = one;
  CHECK((in == one && out == one && one != csp::chan<int>(1)));
  CHECK(csp::chan<int>::never() == csp::chan<int>::never());
  CHECK(std::unordered_set<csp::chan<int>>{one, one, csp::chan<int>()}.size() == 2);
  CHECK(csp::put_blocking(in, 7));
  CHECK(csp::take_blocking(out) == 7);
  CHECK_FALSE(csp::offer(csp::chan<int>::never(), 1));
  static_assert(!csp::detail::is_source<csp::sender<int>>);
}

TEST_CASE("waiters are served in order, and puts that wait survive a close") {
  csp::simulate(1, [] {
    const csp::chan<int> numbers(1);
    for (int i = 0; i < 5; ++i) {
      csp::go([=] { csp::put(numbers, i); });
      let_others_run();
    }
    csp::close(numbers);
    csp::close(numbers);
    CHECK_FALSE(csp::put(numbers, 9));
    std::vector<int> seen;
    for (const int number : numbers) seen.push_back(number);
    CHECK(seen == std::vector{0, 1, 2, 3, 4});

    const csp::chan<int> offers;
    std::vector<csp::task<int>> takers;
    for (int i = 0; i < 3; ++i) {
      takers.push_back(csp::go([=] { return csp::take(offers).value_or(-1); }));
      let_others_run();
    }
    CHECK((csp::offer(offers, 10) && csp::offer(offers, 11)));
    csp::close(offers);
    seen.clear();
    for (const auto& taker : takers) seen.push_back(*csp::take(taker));
    CHECK(seen == std::vector{10, 11, -1});
  });
}

TEST_CASE("an rvalue is moved from only if the channel accepts it") {
  const csp::chan<std::unique_ptr<int>> one(1);
  auto first = std::make_unique<int>(1);
  auto second = std::make_unique<int>(2);
  // NOLINTBEGIN(bugprone-use-after-move)
  CHECK(csp::offer(one, std::move(first)));
  CHECK_FALSE(csp::offer(one, std::move(second)));
  csp::close(one);
  CHECK_FALSE(csp::put_blocking(one, std::move(second)));
  CHECK((first == nullptr && second != nullptr));
  // NOLINTEND(bugprone-use-after-move)
  CHECK(**csp::take_blocking(one) == 1);
}

TEST_CASE("a put converts its value, and takes a braced list") {
  const csp::chan<std::pair<int, std::string>> pairs;
  const csp::chan<std::string> words;
  csp::go([=] {
    csp::put(pairs, {1, "one"});
    csp::put(words, "a literal that is too long for a small string");
  });
  CHECK(csp::take_blocking(pairs)->second == "one");
  CHECK(csp::take_blocking(words)->size() == 45);
}

TEST_CASE("over-aligned values stay aligned") {
  for (const int capacity : {0, 3}) {
    const csp::chan<aligned> values(capacity);
    csp::go([=] { csp::put(values, aligned()); });
    CHECK_FALSE(csp::take_blocking(values)->ever_misaligned);
  }
}

TEST_CASE("a discarded value is destroyed once, at once, and may use its own channel") {
  for (int capacity = 1; capacity <= 3; ++capacity) {
    for (const bool slides : {true, false}) {
      std::vector<int> destroyed;
      std::function<void(int)> hook = [](int) {};
      noisy value(0, &hook);
      noisy::alive = 0;
      {
        const auto values = slides ? csp::chan<noisy>(csp::sliding(capacity))
                                   : csp::chan<noisy>(csp::dropping(capacity));
        for (; value.id < capacity; ++value.id) csp::offer(values, value);
        hook = [&](int id) {
          destroyed.push_back(id);
          csp::close(values);
        };
        CHECK(csp::offer(values, static_cast<noisy&&>(value)));
        CHECK(destroyed == std::vector{slides ? 0 : capacity});
        CHECK(noisy::alive == capacity);
        hook = [](int) {};
      }
      CHECK(noisy::alive == 0);
    }
  }
}

TEST_CASE("a throwing move leaves the channel sound and the other side waiting") {
  csp::simulate(1, [] {
    const csp::chan<fragile> direct;
    const csp::chan<int> idle;
    const auto taker = csp::go([=] { return std::get<0>(csp::alts(direct, idle))->id; });
    let_others_run();
    fragile::fuse = 1;
    CHECK_THROWS_AS(csp::offer(direct, fragile(1)), std::runtime_error);
    CHECK(csp::offer(direct, fragile(2)));
    CHECK(csp::take(taker) == 2);

    const auto putter = csp::go([=] { return csp::put(direct, fragile(3)); });
    let_others_run();
    fragile::fuse = 1;
    CHECK_THROWS_AS(csp::poll(direct), std::runtime_error);
    CHECK(csp::poll(direct)->id == 3);
    CHECK(csp::take(putter) == true);

    // Moving a waiting put into the buffer concerns only that put.
    const csp::chan<fragile> buffered(1);
    csp::offer(buffered, fragile(4));
    const auto refused = csp::go([=] { csp::put(buffered, fragile(5)); });
    let_others_run();
    csp::go([=] { csp::put(buffered, fragile(6)); });
    let_others_run();
    fragile::fuse = 2;
    CHECK(csp::poll(buffered)->id == 4);
    CHECK(csp::poll(buffered)->id == 6);
    let_others_run();
    CHECK_THROWS_AS(csp::poll(refused), std::runtime_error);
  });
}

TEST_CASE("a buffer of one's own decides order and fullness") {
  const csp::chan<int> numbers{largest_first()};
  for (const int number : {2, 9, 4}) CHECK(csp::offer(numbers, number));
  CHECK_FALSE(csp::offer(numbers, 5));
  csp::put_async(numbers, 5);
  csp::close(numbers);
  CHECK(drain(numbers) == std::vector{9, 5, 4, 2});
}

TEST_CASE("a buffer may change the type, flush on close and close the channel itself") {
  for (const std::string text : {"abcde", "abcde.fg"}) {
    const auto [in, out] = csp::channel_ends<char>(pairing());
    for (const char letter : text) csp::put_async(in, letter);
    if (text.size() == 5) csp::close(in);
    CHECK(drain(out) == std::vector<std::string>{"ab", "cd", "e"});
    CHECK_FALSE(csp::take_blocking(out));
  }
}

TEST_CASE("an error given to close reaches every taker, or else the handler") {
  const captured_reports reports;
  const auto error = std::make_exception_ptr(std::runtime_error("upstream"));
  {
    const csp::chan<int> seen(1);
    csp::offer(seen, 1);
    csp::close(seen, error);
    CHECK(csp::poll(seen) == 1);
    CHECK_THROWS_WITH(csp::poll(seen), "upstream");
    CHECK_THROWS_WITH(csp::alts_blocking(seen, csp::otherwise), "upstream");
  }
  CHECK(reports.count() == 0);
  csp::close(csp::chan<int>(), error);
  CHECK(reports.count("upstream") == 1);
}

TEST_CASE("the 1,025th pending callback throws, and parked blocks have no limit") {
  const csp::chan<int> puts;
  const csp::chan<int> takes;
  int called = 0;
  for (int i = 0; i < 1024; ++i) {
    csp::put_async(puts, i);
    csp::take_async(takes, [&](auto) { ++called; });
  }
  CHECK_THROWS_AS(csp::put_async(puts, 0), csp::too_many_pending);
  CHECK_THROWS_AS(csp::take_async(takes, [](auto) {}), csp::too_many_pending);
  CHECK(csp::poll(puts) == 0);
  CHECK_NOTHROW(csp::put_async(puts, 1024));
  csp::close(takes);
  CHECK(called == 1024);

  csp::simulate(1, [] {
    const csp::chan<int> numbers;
    for (int i = 0; i < 2000; ++i) csp::go([=] { csp::put(numbers, i); });
    let_others_run();
    CHECK(drain(numbers).size() == 2000);
  });
}

TEST_CASE("a callback may start the next take, down a long buffer") {
  constexpr int length = 200'000;
  const csp::chan<int> numbers(length);
  for (int i = 0; i < length; ++i) csp::offer(numbers, i);
  csp::close(numbers);
  int in_order = 0;
  std::function<void(std::optional<int>)> next = [&](std::optional<int> number) {
    if (number == in_order) ++in_order;
    if (number) csp::take_async(numbers, next);
  };
  csp::take_async(numbers, next);
  CHECK(in_order == length);
}

TEST_CASE("a channel outlives its handles while a block waits, and frees stranded callbacks") {
  const auto token = std::make_shared<int>();
  csp::take_async(csp::chan<int>(), [token](auto) { FAIL("nothing can complete this"); });
  CHECK(token.use_count() == 1);

  csp::simulate(1, [] {
    auto only = std::make_unique<csp::chan<int>>();
    const auto waiter = csp::go([handle = only.get()] { csp::take(*handle); });
    let_others_run();
    only.reset();
    waiter.cancel();
    let_others_run();
    CHECK_THROWS_AS(csp::poll(waiter), csp::cancelled);
  });
}

TEST_CASE("a poll never misses the value of a channel that another thread keeps full") {
  const csp::chan<int> latest(csp::sliding(1));
  csp::offer(latest, 0);
  std::atomic<bool> done{false};
  std::thread writer([&] {
    while (!done) csp::offer(latest, 1);
  });
  int missed = 0;
  for (int i = 0; i < 100'000; ++i) {
    missed += csp::poll(latest) ? 0 : 1;
    csp::offer(latest, 0);
  }
  done = true;
  writer.join();
  CHECK(missed == 0);
}
