#include "block/lock_sharing.hpp"

#include <algorithm>
#include <cstdio>
#include <mutex>

#include <csp/operations.hpp>
#include <csp/task.hpp>

#include "base/report.hpp"
#include "block/claim.hpp"
#include "block/holds_set_aside.hpp"

namespace csp::detail {

/// The operation that waits for a parked block's lock. The caller is shielded.
struct lock_contender : immovable {
  using csp_cannot_fail = void;

  lock_contender(lock_sharing& queue, lock_key wanted, packed_site held_at) noexcept
      : sharing(queue), key(wanted), where(held_at) {}

  bool start(block& self) noexcept {
    owner = &self;
    sharing.contenders.push_back(*this);
    claim_self(self, wait_kind::lock, where);
    park_claimed_self(self);
    return false;
  }

  lock_sharing& sharing;
  lock_key key;
  packed_site where;
  block* owner = nullptr;
  lock_contender* next = nullptr;
  lock_contender* previous = nullptr;
};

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

void wake_next_contender(thread_state& self, lock_key key) noexcept {
  lock_contender* const first = self.sharing.contenders.find_if(
      [key](const lock_contender& each) { return is_same_lock(each.key, key); });
  if (first == nullptr) return;
  self.sharing.contenders.remove(*first);
  claim_among_rivals(*first->owner);
  commit_claim(*first->owner);
  wake(self, *first->owner);
}

}  // namespace

bool await_turn(thread_state& self, lock_request request) noexcept {
  while (block* const holder = holder_of(self, request.key)) {
    const bool can_park = self.current->mode == wake_mode::schedule && self.scheduler->is_local() &&
                          self.stacks.running != nullptr;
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

void note_outcome(thread_state& self, lock_key key, bool acquired) noexcept {
  if (acquired) {
    block_holds& holds = self.holds;
    if (holds.listed_count < holds.listed.size()) holds.listed[holds.listed_count++] = key;
    begin_hold(self);
  }
  // The caller may have been woken for this lock, and then passes on a turn that it does not need.
  if (!acquired || (key & shared_hold) != 0) wake_next_contender(self, key);
}

void release_listed(thread_state& self, lock_key key) noexcept {
  block_holds& holds = self.holds;
  lock_key* const end = holds.listed.data() + holds.listed_count;
  lock_key* const found = std::find_if(holds.listed.data(), end,
                                       [key](lock_key held) { return is_same_lock(held, key); });
  if (found != end) *found = holds.listed[--holds.listed_count];
  end_hold(self);
  wake_next_contender(self, key);
}

void refuse_unlisted_locks(block& holder) noexcept {
  refuse_for_holder(holder, "and has more of them than the 16 that can be told apart");
}

void refuse_for_holder(block& holder, const char* problem) noexcept {
  const site started = unpack(holder.start.load(std::memory_order_relaxed));
  const site parked = unpack(place_of(holder));
  char message[1024];
  static_cast<void>(std::snprintf(
      message, sizeof message,
      "in a simulation or a manual scheduler, the block started at %s:%d waits at %s:%d while it "
      "holds a lock or uses a thread_local, %s. Use csp::mutex or csp::scoped_value there",
      started.file, started.line, parked.file, parked.line, problem));
  fatal(message);
}

}  // namespace csp::detail
