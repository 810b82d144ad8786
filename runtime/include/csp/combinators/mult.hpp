// mult: copies each value of a source to every channel that taps it.
//
// A value goes to the taps that were there when it was taken, to all of them at once. The next is
// taken when each has accepted it, closed or been untapped. The mutex guards only the list: nothing
// is put or closed under it, since that may run a user's callback.
#ifndef CSP_COMBINATORS_MULT_HPP
#define CSP_COMBINATORS_MULT_HPP

#include <csp/combinators/stream.hpp>
#include <csp/csp.hpp>
#include <csp/detail/library/shared_state.hpp>
#include <csp/detail/library/wait_set.hpp>
#include <exception>
#include <list>
#include <map>
#include <mutex>
#include <utility>
#include <vector>

namespace csp {
namespace detail {

template <class T>
class tap_list {
 public:
  void add(const sender<T>& target, on_end ending) {
    std::unique_lock lock(mutex_);
    if (has_ended_) {
      lock.unlock();
      if (ending == on_end::close) detail::close_with(target, failure_);
    } else if (const auto known = places_.find(target); known != places_.end()) {
      known->second->ending = ending;
    } else {
      std::list<tap> added{{target, ending}};
      places_.emplace(target, added.begin());
      taps_.splice(taps_.end(), added);
    }
  }

  void remove(const sender<T>& target) {
    std::list<tap> removed;
    std::unique_lock lock(mutex_);
    const auto known = places_.find(target);
    if (known == places_.end()) return;
    std::list<tap>& gone = is_distributing_ ? untapped_ : removed;
    gone.splice(gone.end(), taps_, known->second);
    places_.erase(known);
    lock.unlock();
    csp::offer(shrank_, unit{});
  }

  void clear() {
    std::list<tap> removed;
    std::unique_lock lock(mutex_);
    std::list<tap>& gone = is_distributing_ ? untapped_ : removed;
    gone.splice(gone.end(), taps_);
    places_.clear();
    lock.unlock();
    csp::offer(shrank_, unit{});
  }

  bool empty() {
    const std::lock_guard lock(mutex_);
    return taps_.empty();
  }

  template <class From>
  void distribute_all(const From& from) {
    while (auto value = csp::take(from)) distribute(*value);
  }

  // A failure that no tap gets is thrown, so that it is not lost.
  void end(const std::exception_ptr& failure) {
    {
      const std::lock_guard lock(mutex_);
      failure_ = failure;
      has_ended_ = true;
    }
    bool is_delivered = false;
    for (const tap& each : take_all()) {
      if (each.ending == on_end::keep_open) continue;
      detail::close_with(each.target, failure);
      is_delivered = true;
    }
    if (failure && !is_delivered) std::rethrow_exception(failure);
  }

 private:
  struct tap {
    sender<T> target;
    on_end ending;
  };

  // The put to a tap that was full.
  struct slow_put : set_member<put_operation<T, false>> {
    const sender<T>* target = nullptr;
  };

  std::vector<sender<T>> begin_distributing() {
    const std::lock_guard lock(mutex_);
    std::vector<sender<T>> targets;
    targets.reserve(taps_.size());
    for (const tap& each : taps_) targets.push_back(each.target);
    is_distributing_ = true;
    return targets;
  }

  std::list<tap> take_untapped(bool goes_on_distributing) {
    const std::lock_guard lock(mutex_);
    is_distributing_ = goes_on_distributing;
    return std::exchange(untapped_, {});
  }

  std::list<tap> take_all() {
    take_untapped(false);
    const std::lock_guard lock(mutex_);
    places_.clear();
    return std::exchange(taps_, {});
  }

  // Parks until every tap has its copy.
  void distribute(const T& value) {
    std::vector<sender<T>> full;
    for (sender<T>& target : begin_distributing()) {
      if (!csp::offer(target, value)) full.push_back(std::move(target));
    }
    if (!full.empty()) put_to_all(full, value);
    take_untapped(false);
  }

  void put_to_all(const std::vector<sender<T>>& targets, const T& value) {
    wait_set waits;
    source_member<chan<unit>> shrank(shrank_);
    shrank.take_next(waits);
    std::map<sender<T>, slow_put> pending;
    for (const sender<T>& target : targets) {
      slow_put& added = pending[target];
      added.target = &target;
      added.join(waits, channel_of(target), value);
    }
    while (!pending.empty()) {
      wait_set::member* const ready = *csp::take(waits);
      if (ready == &shrank) {
        shrank.take_next(waits);
        for (const tap& gone : take_untapped(true)) pending.erase(gone.target);
      } else {
        auto& served = static_cast<slow_put&>(*ready);
        if (!served.finish()) remove(*served.target);
        pending.erase(*served.target);
      }
    }
  }

  std::mutex mutex_;
  // In the order of their arrival, since that of their addresses would not replay.
  std::list<tap> taps_;
  std::map<sender<T>, typename std::list<tap>::iterator> places_;
  // Those that were removed while a value was on its way to them.
  std::list<tap> untapped_;
  bool is_distributing_ = false;
  bool has_ended_ = false;
  std::exception_ptr failure_;
  chan<unit> shrank_{1};
};

}  // namespace detail

// A copyable handle. Its block runs until the source closes or cancel() is called, and then ends
// each tap as stream.hpp says. Values that come while there is no tap are dropped.
template <class T>
class mult {
 public:
  template <class From, class = detail::element_t<From>>
  explicit mult(From from) {
    feeder_ = detail::start_concluded(
        [from = std::move(from), taps = taps_] { taps->distribute_all(from); },
        [taps = taps_](const std::exception_ptr& failure) { taps->end(failure); });
  }

  // A full tap holds up all the others; give a slow one a sliding or dropping buffer. A tap that
  // closes is removed. One added after the end is ended at once.
  void tap(const sender<T>& target, on_end ending = on_end::close) const {
    taps_->add(target, ending);
  }

  // These leave the channels open, and withdraw a value that one has not yet accepted.
  void untap(const sender<T>& target) const { taps_->remove(target); }
  void untap_all() const { taps_->clear(); }

  void cancel() const { feeder_.cancel(); }
  const task<void>& feeder() const { return feeder_; }

 private:
  detail::shared_state<detail::tap_list<T>> taps_;
  task<void> feeder_;
};

template <class From>
mult(From) -> mult<detail::element_t<From>>;

}  // namespace csp

#endif
