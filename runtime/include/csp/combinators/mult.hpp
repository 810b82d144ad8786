// mult: copies each value of a source to every channel that taps it.
//
// A value goes to the taps that were there when it was taken, to all of them at once. The next is
// taken when each has accepted it, closed or been untapped. The mutex guards only the list: nothing
// is put or closed under it, since that may run a user's callback.
#ifndef CSP_COMBINATORS_MULT_HPP
#define CSP_COMBINATORS_MULT_HPP

#include <algorithm>
#include <csp/combinators/stream.hpp>
#include <csp/csp.hpp>
#include <exception>
#include <memory>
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
    } else if (const auto known = find(target); known != taps_.end()) {
      known->ending = ending;
    } else {
      taps_.push_back({target, ending});
    }
  }

  void remove(const sender<T>& target) {
    std::unique_lock lock(mutex_);
    if (const auto known = find(target); known != taps_.end()) taps_.erase(known);
    lock.unlock();
    csp::offer(shrank_, unit{});
  }

  void clear() {
    take_all();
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

  auto find(const sender<T>& target) {
    return std::find_if(taps_.begin(), taps_.end(),
                        [&](const tap& each) { return each.target == target; });
  }

  std::vector<tap> snapshot() {
    const std::lock_guard lock(mutex_);
    return taps_;
  }

  std::vector<tap> take_all() {
    const std::lock_guard lock(mutex_);
    return std::exchange(taps_, {});
  }

  // Parks until every tap has its copy.
  void distribute(const T& value) {
    std::vector<put_arm<T>> slow = offer_to_all(value);
    while (!slow.empty()) {
      const auto outcome = csp::alts(slow, shrank_);
      if (const auto* served = std::get_if<0>(&outcome)) {
        if (!served->value) remove(slow[served->index].target());
        std::swap(slow[served->index], slow.back());
        slow.pop_back();
      } else {
        forget_untapped(slow);
      }
    }
  }

  std::vector<put_arm<T>> offer_to_all(const T& value) {
    std::vector<put_arm<T>> refused;
    for (const tap& each : snapshot()) {
      if (!csp::offer(each.target, value)) refused.emplace_back(each.target, value);
    }
    return refused;
  }

  void forget_untapped(std::vector<put_arm<T>>& slow) {
    std::vector<sender<T>> current;
    for (tap& each : snapshot()) current.push_back(std::move(each.target));
    std::sort(current.begin(), current.end());
    const auto is_gone = [&](const put_arm<T>& arm) {
      return !std::binary_search(current.begin(), current.end(), arm.target());
    };
    slow.erase(std::remove_if(slow.begin(), slow.end(), is_gone), slow.end());
  }

  std::mutex mutex_;
  std::vector<tap> taps_;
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
  std::shared_ptr<detail::tap_list<T>> taps_ = std::make_shared<detail::tap_list<T>>();
  task<void> feeder_;
};

template <class From>
mult(From) -> mult<detail::element_t<From>>;

}  // namespace csp

#endif
