#ifndef CSP_SRC_BLOCK_HOLDING_HPP
#define CSP_SRC_BLOCK_HOLDING_HPP

// Parking a block that has something of its thread's.
//
// *Locks* cannot leave their thread: pthread's, a static's initialisation, and a stretch in which a
// thread_local is in use. A block that holds one waits on its thread, and the pool gives the
// worker's other blocks to another. Where there is no other thread, the block parks with its locks
// held, and lock_sharing.hpp keeps the other blocks out.
//
// *Values* can: the floating-point environment, the locale, the signal mask, thread_locals that are
// only assigned and read, and watches on those that the block has yet to use. They are set aside at
// a park, and put in place on whichever thread the block resumes.
//
// While a block has either, its thread's slot is empty. So the fast paths, which need the slot,
// have no test of their own, and every other `start` begins with thread_unless_holding().

#include <csp/detail/block.hpp>

#include "scheduler/scheduler_core.hpp"
#include "thread/thread_state.hpp"

namespace csp::detail {

CSP_INLINE void begin_hold(thread_state& self) noexcept {
  ++self.holds.lock_count;
  *self.slot = nullptr;
}

/// The hold may have begun on another thread, or before this one used the runtime.
CSP_INLINE void end_hold(thread_state& self) noexcept {
  if (CSP_UNLIKELY(self.holds.lock_count == 0)) return;
  if (CSP_LIKELY(--self.holds.lock_count == 0) && CSP_LIKELY(self.may_take_fast_paths()))
    *self.slot = slot_word_for(&self);
}

/// After the running block has replaced the locale `threads` by one of its own.
void own_locale(locale_t threads) noexcept;

/// After the running block has changed the signal mask.
void own_signal_mask(signal_bits before, signal_bits after) noexcept;

/// For a block that has ended.
void drop_holds(thread_state& self) noexcept;

/// Whether the running block's waits must hold its thread.
inline bool must_keep_thread(const thread_state& self) noexcept {
  return self.holds.lock_count != 0 && !self.scheduler->is_local();
}

/// Null if the operation must be started through start_holding().
CSP_INLINE thread_state* thread_unless_holding(const block& self) noexcept {
  if (thread_state* const cached = cached_state(); CSP_LIKELY(cached != nullptr)) return cached;
  thread_state& thread = attach_thread();
  return thread.holds.any() && self.mode == wake_mode::schedule ? nullptr : &thread;
}

/// Does for a state machine what `start(operation, self)` would.
bool start_holding(void* operation, start_function start, block& self);

template <class Operation>
bool start_holding(Operation& operation, block& self) {
  return start_holding(&operation, &start_operation<Operation>, self);
}

template <auto Start, class Subject>
bool start_holding(Subject& subject, block& self) {
  const auto start = [](void* erased, block& owner) {
    return Start(*static_cast<Subject*>(erased), owner);
  };
  return start_holding(&subject, start, self);
}

}  // namespace csp::detail

#endif  // CSP_SRC_BLOCK_HOLDING_HPP
