#include "block/holding.hpp"

#include <algorithm>
#include <cfenv>
#include <csignal>
#include <cstring>
#include <new>
#include <utility>

#include <csp/detail/guards.hpp>

#include "base/sanitizers.hpp"
#include "base/threads.hpp"
#include "block/holds_set_aside.hpp"
#include "block/lock_sharing.hpp"
#include "block/thread_sleeper.hpp"

namespace csp::detail {
namespace {

void refresh_slot(thread_state& self) noexcept {
  fill_thread_slot(self.may_take_fast_paths() ? &self : nullptr);
}

/// Swaps the block's values with the thread's.
void swap_values(block_holds& holds) noexcept {
  for (owned_variable& each : holds.variables) {
    auto* const variable = static_cast<unsigned char*>(each.locate());
    std::swap_ranges(variable, variable + each.size, each.other.begin());
  }
  if (holds.other_locale != nullptr) holds.other_locale = uselocale(holds.other_locale);
  if (holds.other_signal_mask) {
    sigset_t mask{};
    std::memcpy(&mask, &*holds.other_signal_mask, sizeof(signal_bits));
    change_threads_signal_mask(SIG_SETMASK, &mask, &mask);
    std::memcpy(&*holds.other_signal_mask, &mask, sizeof(signal_bits));
  }
  if (!holds.other_floating_point) return;
  const std::fenv_t wanted = *holds.other_floating_point;
  std::fegetenv(&*holds.other_floating_point);
  std::fesetenv(&wanted);
}

/// A variable that has the thread's value again need not travel: no block leaves another there.
void disown_restored_variables(block_holds& holds) noexcept {
  const auto is_restored = [](const owned_variable& each) {
    return std::memcmp(each.locate(), each.other.data(), each.size) == 0;
  };
  holds.variables.erase(std::remove_if(holds.variables.begin(), holds.variables.end(), is_restored),
                        holds.variables.end());
  if (holds.other_locale != nullptr && holds.other_locale == uselocale(nullptr))
    holds.other_locale = nullptr;
  holds.update_has_values();
}

template <class Iterator>
Iterator find_watch(Iterator first, Iterator last, variable_number variable) noexcept {
  return std::find_if(first, last,
                      [variable](const watched_variable& each) { return each.number == variable; });
}

/// Null unless the thread is running a block that may leave it.
thread_state* thread_of_running_block() noexcept {
  thread_state* const self = attached_state;
  return self != nullptr && self->current->mode == wake_mode::schedule ? self : nullptr;
}

/// Stands in for the type of a parked machine, and gives it back its holds when it is resumed.
class carrier : public block_type, public pooled<carrier> {
 public:
  carrier(thread_state& thread, block& parking) noexcept
      : block_type(*parking.type),
        owner_(parking),
        own_type_(std::exchange(parking.type, this)),
        holds_(thread, parking) {
    resume = [](block& woken) noexcept {
      delete static_cast<const carrier*>(woken.type);
      woken.type->resume(woken);
    };
  }
  ~carrier() { owner_.type = own_type_; }

 private:
  block& owner_;
  const block_type* own_type_;
  holds_set_aside holds_;
};

}  // namespace

holds_set_aside::holds_set_aside(thread_state& thread) noexcept {
  if (!thread.holds.any()) return;
  disown_restored_variables(thread.holds);
  swap_values(thread.holds);
  std::swap(holds_, thread.holds);
  refresh_slot(thread);
}

holds_set_aside::holds_set_aside(thread_state& thread, block& waiting) noexcept
    : holds_set_aside(thread) {
  if (holds_.lock_count == 0 || !thread.sharing.lists_locks) return;
  if (holds_.has_unlisted_locks()) refuse_unlisted_locks(waiting);
  owner_ = &waiting;
  if (under_tsan()) tsan_fiber_ = __tsan_get_current_fiber();
  thread.sharing.holders.push_back(*this);
  thread.scheduler->note_parked_holder(+1);
  // An operation that completes at once must not give way with the locks held.
  slice_end_ = thread.slice_end.load(std::memory_order_relaxed);
  begin_slice(thread);
}

CSP_ENTRY_POINT holds_set_aside::~holds_set_aside() {
  if (!holds_.any()) return;
  thread_state& thread = this_thread();
  if (owner_ != nullptr) {
    thread.sharing.holders.remove(*this);
    thread.scheduler->note_parked_holder(-1);
    thread.slice_end.store(slice_end_, std::memory_order_relaxed);
  }
  std::swap(holds_, thread.holds);
  swap_values(thread.holds);
  refresh_slot(thread);
}

bool holds_set_aside::excludes(lock_key wanted) const noexcept {
  return std::any_of(holds_.listed.begin(), holds_.listed.begin() + holds_.listed_count,
                     [wanted](const listed_lock& held) {
                       return is_same_lock(held.key, wanted) &&
                              (held.key & wanted & shared_hold) == 0;
                     });
}

void drop_holds(thread_state& self) noexcept {
  while (self.holds.listed_count != 0) release_listed(self, self.holds.listed.front().key);
  swap_values(self.holds);
  self.holds = {};
  refresh_slot(self);
}

CSP_ENTRY_POINT bool start_holding(void* operation, start_function start, block& self) {
  thread_state& thread = this_thread();
  carrier* carrying = nullptr;
  try {
    if (!must_keep_thread(thread)) carrying = new carrier(thread, self);
  } catch (const std::bad_alloc&) {
    wait_holding_thread(thread, operation, start, pin_cause::out_of_stacks);
    return true;
  }
  if (carrying == nullptr) {
    wait_holding_thread(thread, operation, start, pin_cause::holds_lock);
    return true;
  }
  try {
    if (!start(operation, self)) return false;
  } catch (...) {
    delete carrying;
    throw;
  }
  delete carrying;
  return true;
}

CSP_ENTRY_POINT void own_floating_point() noexcept {
  thread_state* const self = thread_of_running_block();
  if (self == nullptr || self->holds.other_floating_point) return;
  std::fegetenv(&self->holds.other_floating_point.emplace());
  self->holds.has_values = true;
  refresh_slot(*self);
}

CSP_ENTRY_POINT void own_fresh_floating_point() noexcept {
  const thread_state* const self = thread_of_running_block();
  if (self == nullptr || self->holds.other_floating_point) return;
  own_floating_point();
  std::feclearexcept(FE_ALL_EXCEPT);
}

CSP_ENTRY_POINT void own_locale(locale_t threads) noexcept {
  thread_state* const self = thread_of_running_block();
  if (self == nullptr || self->holds.other_locale != nullptr) return;
  self->holds.other_locale = threads;
  self->holds.has_values = true;
  refresh_slot(*self);
}

CSP_ENTRY_POINT void own_signal_mask(signal_bits before, signal_bits after) noexcept {
  thread_state* const self = thread_of_running_block();
  if (self == nullptr) return;
  std::optional<signal_bits>& threads = self->holds.other_signal_mask;
  if (!threads) threads = before;
  if (threads == after) threads.reset();
  self->holds.update_has_values();
  refresh_slot(*self);
}

CSP_ENTRY_POINT void* own_variable(variable_locator locate, size_type size) noexcept {
  void* const variable = locate();
  thread_state* const self = thread_of_running_block();
  if (self == nullptr) return variable;
  std::vector<owned_variable>& owned = self->holds.variables;
  // Each place in the source has a locator of its own.
  if (std::any_of(owned.begin(), owned.end(), [=](const owned_variable& each) {
        return each.locate == locate || each.locate() == variable;
      }))
    return variable;
  try {
    std::memcpy(owned.emplace_back(owned_variable{locate, size, {}}).other.data(), variable, size);
    self->holds.has_values = true;
    refresh_slot(*self);
  } catch (const std::bad_alloc&) {
    begin_hold(*self);  // Until the block ends.
  }
  return variable;
}

CSP_ENTRY_POINT bool enter_thread_local_use(variable_number variable) noexcept {
  thread_state* const self = attached_state;
  if (self == nullptr) return false;
  const auto lock = [variable] {
    return acquire_counted({variable << 1U, lock_wait::unbounded, lock_kind::listed_only},
                           [] { return true; });
  };
  if (!lock()) return false;
  std::vector<watched_variable>& watches = self->holds.watches;
  const auto outermost = find_watch(watches.begin(), watches.end(), variable);
  if (outermost != watches.end() && !std::exchange(outermost->is_used, true)) lock();
  return true;
}

CSP_ENTRY_POINT void leave_thread_local_use(variable_number variable) noexcept {
  release_counted(variable << 1U);
}

CSP_ENTRY_POINT void use_thread_local_to_the_end(variable_number variable) noexcept {
  thread_state* const self = thread_of_running_block();
  if (self == nullptr) return;
  std::vector<watched_variable>& watches = self->holds.watches;
  const auto outermost = find_watch(watches.begin(), watches.end(), variable);
  if ((outermost != watches.end() && outermost->has_escaped) || !enter_thread_local_use(variable))
    return;
  try {
    watches.insert(watches.begin(), {variable, true, true});
    self->holds.has_values = true;
  } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): the lock is held all the same
  }
}

CSP_ENTRY_POINT bool watch_thread_local(variable_number variable) noexcept {
  thread_state* const self = thread_of_running_block();
  if (self == nullptr) return false;
  try {
    self->holds.watches.push_back({variable});
  } catch (const std::bad_alloc&) {
    begin_hold(*self);  // Until the block ends.
    return false;
  }
  self->holds.has_values = true;
  refresh_slot(*self);
  return true;
}

CSP_ENTRY_POINT void unwatch_thread_local(variable_number variable) noexcept {
  thread_state& self = this_thread();
  std::vector<watched_variable>& watches = self.holds.watches;
  const auto innermost = find_watch(watches.rbegin(), watches.rend(), variable);
  if (innermost == watches.rend()) return;
  const bool was_used = innermost->is_used;
  watches.erase(std::next(innermost).base());
  self.holds.update_has_values();
  refresh_slot(self);
  if (was_used) leave_thread_local_use(variable);
}

}  // namespace csp::detail
