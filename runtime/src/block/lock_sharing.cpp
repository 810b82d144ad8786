#include "block/lock_sharing.hpp"

#include <mutex>
#include <string>

#include <csp/operations.hpp>
#include <csp/task.hpp>

#include "base/report.hpp"
#include "block/claim.hpp"
#include "block/holds_set_aside.hpp"

namespace csp::detail {

namespace {

/// libstdc++'s call_once passes its function to pthread_once in two thread-locals, which the blocks
/// that run meanwhile overwrite.
class once_function_guard : immovable {
#if defined(__GLIBCXX__) && defined(_GLIBCXX_HAVE_TLS)
 public:
  ~once_function_guard() {
    std::__once_callable = callable_;
    std::__once_call = call_;
  }

 private:
  void* callable_ = std::__once_callable;
  void (*call_)() = std::__once_call;
#endif
};

packed_site place_of(block& parked) noexcept {
  return packed_site{parked.parked_at().load(std::memory_order_relaxed)};
}

block* holder_of(const thread_state& self, lock_key wanted) noexcept {
  const holds_set_aside* const holder = self.sharing.holders.find_if(
      [wanted](const holds_set_aside& each) { return each.excludes(wanted); });
  return holder != nullptr ? &holder->owner() : nullptr;
}

/// After a shared hold has begun, only another such contender can go on.
void wake_next_contender(thread_state& self, lock_key key, bool only_shared = false) noexcept {
  lock_contender* const first = self.sharing.contenders.find_if([=](const lock_contender& each) {
    return only_shared ? each.key == key : is_same_lock(each.key, key);
  });
  if (first == nullptr) return;
  self.sharing.contenders.remove(*first);
  claim_among_rivals(*first->owner);
  commit_claim(*first->owner);
  wake(self, *first->owner);
}

/// `listed_count` if it is not there.
unsigned place_in_list(const block_holds& holds, lock_key key) noexcept {
  unsigned place = 0;
  while (place < holds.listed_count && !is_same_lock(holds.listed[place].key, key)) ++place;
  return place;
}

[[noreturn]] void refuse(const block& holder, const std::string& state,
                         const char* problem) noexcept {
  fatal(("on a scheduler with one thread, the block started at " +
         to_string(holder.start.load(std::memory_order_relaxed)) + ' ' + state +
         " while it holds a lock or uses a thread_local, " + problem +
         ". Use csp::mutex or csp::scoped_value there")
            .c_str());
}

}  // namespace

bool await_turn(thread_state& self, lock_request request) noexcept {
  while (block* const holder = holder_of(self, request.key)) {
    const bool can_park = can_park_on_thread(self);
    if (request.wait == lock_wait::none && !can_park) return false;
    if (!can_park) refuse_for_holder(*holder, "and code on its thread that cannot park needs it");
    if (request.wait == lock_wait::timed)
      refuse_for_holder(*holder, "and another block would wait for it by the system's clock");
    [[maybe_unused]] const once_function_guard once_function;
    const cancellation_shield shield;
    if (request.wait == lock_wait::none) {
      // The caller may well try again at once, which would starve the holder.
      yield_operation giving_way(site::current());
      wait_without_fail(&giving_way, &start_operation<yield_operation>);
      return false;
    }
    lock_contender contender(self.sharing, request.key, place_of(*holder));
    wait_for(contender);
  }
  return true;
}

void note_outcome(thread_state& self, lock_request request, bool acquired) noexcept {
  const lock_key key = request.key;
  if (acquired) {
    block_holds& holds = self.holds;
    const unsigned place = place_in_list(holds, key);
    if (place < holds.listed.size()) {
      if (place == holds.listed_count) holds.listed[holds.listed_count++] = {key, 0, request.kind};
      ++holds.listed[place].depth;
    }
    begin_hold(self);
  }
  // The caller may have been woken for this lock, and then passes on a turn that it does not need.
  if (!acquired || (key & shared_hold) != 0) wake_next_contender(self, key, acquired);
}

void release_listed(thread_state& self, lock_key key) noexcept {
  block_holds& holds = self.holds;
  if (const unsigned place = place_in_list(holds, key);
      place < holds.listed_count && --holds.listed[place].depth == 0)
    holds.listed[place] = holds.listed[--holds.listed_count];
  end_hold(self);
  wake_next_contender(self, key);
}

void refuse_unlisted_locks(block& holder) noexcept {
  // Its wait has not begun, so has no place yet.
  refuse(holder, "is about to wait", "and has more of them than the 16 that can be told apart");
}

void refuse_for_holder(block& holder, const char* problem) noexcept {
  refuse(holder, "waits at " + to_string(place_of(holder)), problem);
}

}  // namespace csp::detail
