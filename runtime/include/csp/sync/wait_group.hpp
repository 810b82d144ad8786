#ifndef CSP_SYNC_WAIT_GROUP_HPP
#define CSP_SYNC_WAIT_GROUP_HPP

#include <csp/csp.hpp>
#include <csp/sync/mutex.hpp>
#include <cstddef>
#include <memory>
#include <mutex>
#include <optional>
#include <stdexcept>
#include <utility>

namespace csp {
namespace detail {

// What the copies of a wait group share.
struct work_count {
  void add(std::ptrdiff_t change) {
    std::unique_lock lock(mutex);
    if (change < -count) throw std::logic_error("csp::wait_group: more done than added");
    count += change;
    if (count != 0) return;
    const auto woken = std::exchange(waiters, std::nullopt);
    lock.unlock();
    if (woken) csp::close(*woken);
  }

  std::mutex mutex;
  std::ptrdiff_t count = 0;
  std::optional<chan<unit>> waiters;
};

inline void finish_work(const std::shared_ptr<work_count>& work) { work->add(-1); }

}  // namespace detail

// Counts unfinished work. It can be used again once the count has come back to zero.
class wait_group {
 public:
  using member = detail::holding<std::shared_ptr<detail::work_count>, &detail::finish_work>;

  // Throws std::logic_error, and changes nothing, if the count would go below zero.
  void add(std::ptrdiff_t change = 1) const { state_->add(change); }

  void done() const { add(-1); }

  // add(), with done() left to the member's destructor, so that an exception cannot skip it.
  member enter() const {
    add();
    return {detail::adopt{}, state_};
  }

  // Parks until the count is zero.
  void wait() const { csp::take(idle()); }

  // Closes when the count is next zero: wait() as an arm of alts.
  receiver<unit> idle() const {
    const std::lock_guard lock(state_->mutex);
    if (state_->count == 0) {
      const chan<unit> already;
      csp::close(already);
      return already;
    }
    if (!state_->waiters) state_->waiters.emplace();
    return *state_->waiters;
  }

 private:
  std::shared_ptr<detail::work_count> state_ = std::make_shared<detail::work_count>();
};

}  // namespace csp

#endif  // CSP_SYNC_WAIT_GROUP_HPP
