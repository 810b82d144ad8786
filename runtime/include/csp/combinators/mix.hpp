// mix: merges a changing set of inputs into one channel, with mute, pause and solo.
//
// Handles edit the settings under a mutex and then ring a bell. The block answers the bell before
// it takes again, so a change applies to every value but the one that it may have in hand. The last
// handle closes the bell, after which no change can come.
#ifndef CSP_COMBINATORS_MIX_HPP
#define CSP_COMBINATORS_MIX_HPP

#include <algorithm>
#include <csp/combinators/stream.hpp>
#include <csp/csp.hpp>
#include <exception>
#include <memory>
#include <mutex>
#include <utility>
#include <vector>

namespace csp {

// What happens to the other inputs while some are soloed.
enum class solo_mode { mute, pause };

// A muted input is read and its values are dropped. A paused one is not read. While any input is
// soloed only those are heard, whatever else is set on them.
enum class mix_flag { mute, pause, solo };

template <class T>
struct mix_change {
  receiver<T> input;
  mix_flag flag;
  bool is_on = true;
};

namespace detail {

template <class T>
class mix_settings {
 public:
  struct plan {
    std::vector<receiver<T>> read;
    std::vector<bool> is_heard;
  };

  void add(const receiver<T>& source) {
    const std::lock_guard lock(mutex_);
    find_or_add(source) = input{source};
  }

  void remove(const receiver<T>& source) {
    const std::lock_guard lock(mutex_);
    if (const auto found = find(source); found != inputs_.end()) inputs_.erase(found);
  }

  void clear() {
    const std::lock_guard lock(mutex_);
    inputs_.clear();
  }

  void apply(const std::vector<mix_change<T>>& changes) {
    const std::lock_guard lock(mutex_);
    for (const mix_change<T>& change : changes) {
      input& target = find_or_add(change.input);
      if (change.flag == mix_flag::mute) target.is_muted = change.is_on;
      if (change.flag == mix_flag::pause) target.is_paused = change.is_on;
      if (change.flag == mix_flag::solo) target.is_soloed = change.is_on;
    }
  }

  void set(solo_mode mode) {
    const std::lock_guard lock(mutex_);
    mode_ = mode;
  }

  plan current_plan() {
    const std::lock_guard lock(mutex_);
    const bool has_solo = std::any_of(inputs_.begin(), inputs_.end(),
                                      [](const input& each) { return each.is_soloed; });
    plan next;
    for (const input& each : inputs_) {
      const bool is_paused = each.is_paused || (has_solo && mode_ == solo_mode::pause);
      if (is_paused && !each.is_soloed) continue;
      next.read.push_back(each.source);
      next.is_heard.push_back(has_solo ? each.is_soloed : !each.is_muted);
    }
    return next;
  }

 private:
  struct input {
    receiver<T> source;
    bool is_muted = false;
    bool is_paused = false;
    bool is_soloed = false;
  };

  auto find(const receiver<T>& source) {
    return std::find_if(inputs_.begin(), inputs_.end(),
                        [&](const input& each) { return each.source == source; });
  }

  input& find_or_add(const receiver<T>& source) {
    const auto found = find(source);
    return found != inputs_.end() ? *found : inputs_.emplace_back(input{source});
  }

  std::mutex mutex_;
  std::vector<input> inputs_;
  solo_mode mode_ = solo_mode::mute;
};

template <class T>
void run_mix(mix_settings<T>& settings, receiver<unit> bell, const sender<T>& out) {
  auto plan = settings.current_plan();
  while (bell != receiver<unit>::never() || !plan.read.empty()) {
    if (csp::poll(bell)) plan = settings.current_plan();
    auto outcome = csp::alts(plan.read, bell);
    auto* next = std::get_if<0>(&outcome);
    if (next && next->value) {
      if (plan.is_heard[next->index] && !csp::put(out, std::move(*next->value))) return;
      continue;
    }
    if (next) {
      settings.remove(plan.read[next->index]);
    } else if (!std::get<1>(outcome)) {
      bell = receiver<unit>::never();
    }
    plan = settings.current_plan();
  }
}

}  // namespace detail

// A copyable handle. An input that closes is removed. The block ends on cancel(), when `out`
// refuses a value, or when every handle is gone and no input is left to read. It leaves `out` open,
// unless an input fails: then `out` closes with that exception.
template <class T>
class mix {
 public:
  explicit mix(const sender<T>& out) {
    feeder_ = detail::start_concluded(
        [settings = settings_, bell = bell_->rings, out] { detail::run_mix(*settings, bell, out); },
        [out](const std::exception_ptr& failure) {
          if (failure) csp::close(out, failure);
        });
  }

  // Adds an input with no flag set, or clears the flags of one that is there.
  void admix(const receiver<T>& input) const {
    settings_->add(input);
    ring();
  }
  void unmix(const receiver<T>& input) const {
    settings_->remove(input);
    ring();
  }
  void unmix_all() const {
    settings_->clear();
    ring();
  }

  // Makes all the changes at once. An input that is not in the mix is added.
  void toggle(const std::vector<mix_change<T>>& changes) const {
    settings_->apply(changes);
    ring();
  }
  void mute(const receiver<T>& input, bool on = true) const {
    toggle({{input, mix_flag::mute, on}});
  }
  void pause(const receiver<T>& input, bool on = true) const {
    toggle({{input, mix_flag::pause, on}});
  }
  void solo(const receiver<T>& input, bool on = true) const {
    toggle({{input, mix_flag::solo, on}});
  }
  void set_solo_mode(solo_mode mode) const {
    settings_->set(mode);
    ring();
  }

  void cancel() const { feeder_.cancel(); }
  const task<void>& feeder() const { return feeder_; }

 private:
  struct bell {
    bell() = default;
    bell(const bell&) = delete;
    bell& operator=(const bell&) = delete;
    ~bell() { csp::close(rings); }
    chan<unit> rings{1};
  };

  void ring() const { csp::offer(bell_->rings, unit{}); }

  std::shared_ptr<detail::mix_settings<T>> settings_ = std::make_shared<detail::mix_settings<T>>();
  std::shared_ptr<bell> bell_ = std::make_shared<bell>();
  task<void> feeder_;
};

template <class T>
mix(chan<T>) -> mix<T>;

}  // namespace csp

#endif
