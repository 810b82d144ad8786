#include "block/abandoned_locks.hpp"

#include <cxxabi.h>
#include <pthread.h>
#include <threads.h>

#include <algorithm>
#include <cstdio>
#include <utility>
#include <vector>

#include "base/sanitizers.hpp"
#include "block/lock_sharing.hpp"

namespace csp::detail {
namespace {

/// The C++ libraries differ in the type of a guard.
template <class Guard>
void abort_guard(void (*abort)(Guard*), void* guard) noexcept {
  abort(static_cast<Guard*>(guard));
}

void unlock_once(lock_kind kind, void* lock) noexcept {
  switch (kind) {
    case lock_kind::mutex: pthread_mutex_unlock(static_cast<pthread_mutex_t*>(lock)); break;
    case lock_kind::read_write: pthread_rwlock_unlock(static_cast<pthread_rwlock_t*>(lock)); break;
    case lock_kind::spin: pthread_spin_unlock(static_cast<pthread_spinlock_t*>(lock)); break;
    case lock_kind::c11_mutex: static_cast<void>(mtx_unlock(static_cast<mtx_t*>(lock))); break;
    case lock_kind::file: funlockfile(static_cast<FILE*>(lock)); break;
    case lock_kind::static_guard: abort_guard(&abi::__cxa_guard_abort, lock); break;
    case lock_kind::once_flag: *static_cast<pthread_once_t*>(lock) = PTHREAD_ONCE_INIT; break;
    case lock_kind::listed_only: break;
  }
}

/// The thread has no holds of its own meanwhile, so these calls count for nothing.
CSP_UNINSTRUMENTED void unlock_all(holds_set_aside& holder) noexcept {
  block_holds& holds = holder.holds();
  void* const own_fiber = under_tsan() ? __tsan_get_current_fiber() : nullptr;
  if (own_fiber != nullptr) __tsan_switch_to_fiber(holder.tsan_fiber(), 0);
  for (unsigned i = 0; i < holds.listed_count; ++i) {
    listed_lock& each = holds.listed[i];
    const lock_kind kind = std::exchange(each.kind, lock_kind::listed_only);
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    void* const lock = reinterpret_cast<void*>(each.key & ~shared_hold);
    for (std::uint32_t left = each.depth; left > 0; --left) unlock_once(kind, lock);
  }
  if (own_fiber != nullptr) __tsan_switch_to_fiber(own_fiber, 0);
}

/// Takes out the nodes that pass the test, in one pass.
template <class Node, class Test>
circular_list<Node> take_if(circular_list<Node>& from, Test test) noexcept {
  circular_list<Node> all = std::exchange(from, {});
  circular_list<Node> taken;
  while (Node* const first = all.front()) {
    all.remove(*first);
    (test(*first) ? taken : from).push_back(*first);
  }
  return taken;
}

}  // namespace

void unlock_cycles(thread_state& self, const scheduler_core& ending) noexcept {
  using waiting_holder = std::pair<holds_set_aside*, lock_key>;
  std::vector<waiting_holder> stuck;
  self.sharing.holders.for_each([&](holds_set_aside& holder) {
    const lock_contender* const wait = self.sharing.contenders.find_if(
        [&holder](const lock_contender& each) { return each.owner == &holder.owner(); });
    if (wait != nullptr && home_of(holder.owner()) == &ending)
      stuck.emplace_back(&holder, wait->key);
  });
  const auto may_go_on = [&stuck](const waiting_holder& waiting) {
    return std::none_of(stuck.begin(), stuck.end(), [&waiting](const waiting_holder& other) {
      return other.first->excludes(waiting.second);
    });
  };
  for (auto freed = stuck.begin();
       (freed = std::find_if(stuck.begin(), stuck.end(), may_go_on)) != stuck.end();)
    stuck.erase(freed);
  for (const waiting_holder& each : stuck) unlock_all(*each.first);
}

void abandon_locks(thread_state& self, const scheduler_core& ended) noexcept {
  take_if(self.sharing.contenders,
          [&ended](const lock_contender& each) { return home_of(*each.owner) == &ended; });
  take_if(self.sharing.holders, [&ended](const holds_set_aside& each) {
    return home_of(each.owner()) == &ended;
  }).for_each([](holds_set_aside& each) { unlock_all(each); });
}

}  // namespace csp::detail
