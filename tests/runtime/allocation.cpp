// Replaces operator new, to count allocations and to make them fail.

#include <array>
#include <climits>
#include <csp/extra_buffers.hpp>
#include <cstdlib>
#include <memory>
#include <new>

#include "support.hpp"

namespace {

thread_local long allocations = 0;
thread_local long frees = 0;
thread_local long failing_from = LONG_MAX;

void* counted_allocation(std::size_t size, std::size_t alignment) {
  if (allocations++ >= failing_from) throw std::bad_alloc();
  void* memory = std::aligned_alloc(alignment, csp::detail::round_up(size + 1, alignment));
  if (memory == nullptr) throw std::bad_alloc();
  return memory;
}

void trade_for(int rounds) {
  const csp::chan<int> numbers;
  const csp::chan<std::vector<int>> lists(2);
  const auto distant = csp::timeout(std::chrono::hours::max());
  csp::go([=] {
    for (int i = 0; i < rounds; ++i) {
      csp::put(numbers, i);
      csp::put(lists, {});
    }
  });
  for (int i = 0; i < rounds; ++i) {
    csp::alts(numbers, distant);
    csp::take(lists);
    csp::take(csp::go([] { csp::yield(); }));
  }
}

}  // namespace

void* operator new(std::size_t size) { return counted_allocation(size, alignof(std::max_align_t)); }
void* operator new(std::size_t size, std::align_val_t alignment) {
  return counted_allocation(size, static_cast<std::size_t>(alignment));
}
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t /*size*/) noexcept { std::free(memory); }
void operator delete(void* memory, std::align_val_t /*alignment*/) noexcept {
  ++frees;
  std::free(memory);
}
void operator delete(void* memory, std::size_t /*size*/, std::align_val_t /*alignment*/) noexcept {
  std::free(memory);
}

TEST_CASE("once warm, putting, taking, parking and starting blocks do not use the heap") {
  const long used = join(csp::scheduler::pool(1, 1).go([] {
    trade_for(1000);
    const long before = allocations;
    trade_for(10'000);
    return allocations - before;
  }));
  CHECK(used == 0);
}

TEST_CASE("whichever allocation fails while a scope starts a child, nothing is left behind") {
  eventually([] { return csp::read_counters().stacks_in_use == 0; });
  int refusals = 0;
  for (long countdown = 0; countdown < 6; ++countdown) {
    csp::simulate(1, [&] {
      const auto token = std::make_shared<int>();
      const std::array<char, 4096> too_large_for_a_pool{};
      csp::with_scope(csp::scope_options().limit(1), [&](csp::scope& s) {
        failing_from = allocations + countdown;
        try {
          s.go([token, too_large_for_a_pool] { return too_large_for_a_pool[0]; });
        } catch (const std::bad_alloc&) {
          ++refusals;
        }
        failing_from = LONG_MAX;
        s.go([] {});
      });
      CHECK(token.use_count() == 1);
    });
    CHECK(csp::read_counters().stacks_in_use == 0);
  }
  CHECK(refusals >= 2);
  CHECK(refusals < 6);
}

TEST_CASE("with no memory even for an index, every unused slab is freed and no other") {
  // A slab holds 64 objects of this size, and each 100th slab stays in use.
  constexpr std::size_t size = 2040;
  constexpr long slabs = 300;
  std::vector<char*> objects(64 * slabs);
  for (char*& each : objects) each = static_cast<char*>(csp::detail::allocate(size, 8));
  std::vector<char*> kept;
  for (std::size_t i = 0; i < objects.size(); ++i) {
    if (i % 6400 == 0) {
      *kept.emplace_back(objects[i]) = 'k';
    } else {
      csp::detail::deallocate(objects[i], size, 8);
    }
  }
  const long before = frees;
  failing_from = allocations;
  bool was_refused = false;
  try {
    csp::detail::allocate(1 << 20, 8);
  } catch (const std::bad_alloc&) {
    was_refused = true;
  }
  failing_from = LONG_MAX;
  CHECK(was_refused);
  // The thread's own lists hold objects of up to three more.
  CHECK(frees - before >= slabs - 6);
  for (char* each : kept) {
    CHECK(*each == 'k');
    csp::detail::deallocate(each, size, 8);
  }
}

TEST_CASE("an unbounded channel gives its memory back, and is whole when it cannot grow") {
  const csp::chan<long> values{csp::unbounded<long>{}};
  constexpr long count = 1 << 16;
  for (long i = 0; i < count; ++i) csp::offer(values, i);
  failing_from = allocations;
  bool was_refused = false;
  try {
    csp::offer(values, count);
  } catch (const std::bad_alloc&) {
    was_refused = true;
  }
  failing_from = LONG_MAX;
  CHECK(was_refused);
  const long before = frees;
  long in_order = 0;
  while (const auto value = csp::poll(values)) in_order += *value == in_order ? 1 : 0;
  CHECK(in_order == count);
  CHECK(frees - before >= 5);
}
