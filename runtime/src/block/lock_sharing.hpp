#ifndef CSP_SRC_BLOCK_LOCK_SHARING_HPP
#define CSP_SRC_BLOCK_LOCK_SHARING_HPP

// Counting a thread's locks, and keeping them exclusive among the blocks of one thread.
//
// A local scheduler, such as a simulation, has no second thread, so its blocks park with their
// locks held. The C library would let another block into a recursive lock, and would hang on any
// other. So such a thread lists each block's locks, and a block that wants one that a parked block
// holds parks until that is released. What cannot park ends the process, naming the holder's place.
//
// Only the thread itself touches its lists.

#include <cstdint>

#include "block/claim.hpp"
#include "block/holding.hpp"
#include "thread/thread_state.hpp"

namespace csp::detail {

/// How long a caller is ready to wait for a lock.
enum class lock_wait : std::uint8_t { unbounded, timed, none };

struct lock_request {
  lock_key key;
  lock_wait wait;
  lock_kind kind;
};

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

/// Whether the caller is a block of a local scheduler, and could leave the thread to the others.
inline bool can_park_on_thread(const thread_state& self) noexcept {
  return self.current->mode == wake_mode::schedule && self.scheduler->is_local() &&
         self.stacks.running != nullptr;
}

inline lock_key key_of(const volatile void* lock) noexcept {
  return reinterpret_cast<lock_key>(lock);
}

inline bool is_same_lock(lock_key a, lock_key b) noexcept { return (a ^ b) <= shared_hold; }

/// Parks until no parked block excludes the request. False if the request was not to wait.
bool await_turn(thread_state& self, lock_request request) noexcept;
/// After await_turn() has given true.
void note_outcome(thread_state& self, lock_request request, bool acquired) noexcept;
void release_listed(thread_state& self, lock_key key) noexcept;

[[noreturn]] void refuse_unlisted_locks(block& holder) noexcept;
/// `problem` completes the sentence that says where `holder` is parked.
[[noreturn]] void refuse_for_holder(block& holder, const char* problem) noexcept;

/// A local scheduler's blocks that are parked with locks, which tie it to the thread that ran them.
/// Only the thread that is running the scheduler touches it.
class parked_holders {
 public:
  void count(int change) noexcept { count_ += change; }

  /// Before a thread runs the scheduler.
  void note_driver(const thread_state& self) noexcept {
    if (driver_ != &self && count_ != 0)
      refuse_for_holder(driver_->sharing.holders.front()->owner(),
                        "and another thread is to run it");
    driver_ = &self;
  }

  bool was_last_driver(const thread_state& self) const noexcept { return driver_ == &self; }

 private:
  /// The thread that ran it last, or else made it.
  const thread_state* driver_ = &this_thread();
  int count_ = 0;
};

template <class Acquire>
[[gnu::noinline]] bool acquire_listed(thread_state& self, lock_request request, Acquire acquire) {
  if (!await_turn(self, request)) return false;
  const bool acquired = acquire();
  note_outcome(self, request, acquired);
  return acquired;
}

/// Gives `acquire()`, which says whether the caller now holds the lock, or false without calling
/// it.
template <class Acquire>
CSP_INLINE bool acquire_counted(lock_request request, Acquire acquire) {
  thread_state* const self = attached_state;
  if (self == nullptr) return acquire();
  if (CSP_UNLIKELY(self->sharing.lists_locks)) return acquire_listed(*self, request, acquire);
  if (!acquire()) return false;
  begin_hold(*self);
  return true;
}

/// After the lock has been released.
CSP_INLINE void release_counted(lock_key key) noexcept {
  thread_state* const self = attached_state;
  if (self == nullptr) return;
  if (CSP_UNLIKELY(self->sharing.lists_locks)) return release_listed(*self, key);
  end_hold(*self);
}

}  // namespace csp::detail

#endif  // CSP_SRC_BLOCK_LOCK_SHARING_HPP
