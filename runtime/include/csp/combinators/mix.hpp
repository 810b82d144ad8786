// mix: merges a changing set of inputs into one channel, with mute, pause and solo.
//
// Handles put their edits on a channel. The block applies all that are there before it takes
// again, so an edit applies to every value but the one that it may have in hand. The last handle
// closes that channel, after which no edit can come.
#ifndef CSP_COMBINATORS_MIX_HPP
#define CSP_COMBINATORS_MIX_HPP

#include <csp/combinators/stream.hpp>
#include <csp/csp.hpp>
#include <csp/detail/library/shared_state.hpp>
#include <csp/detail/library/wait_set.hpp>
#include <csp/extra_buffers.hpp>
#include <cstddef>
#include <exception>
#include <iterator>
#include <list>
#include <map>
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
struct mix_edit {
  enum class kind { admix, unmix, unmix_all, toggle, set_solo_mode };

  kind what;
  receiver<T> input = {};
  std::vector<mix_change<T>> changes = {};
  solo_mode mode = solo_mode::mute;
};

// The block's side of a mix. An edit costs O(log inputs), unless it pauses or resumes them all.
template <class T>
class mix_inputs {
 public:
  // Parks until the mix has ended.
  void run(const chan<mix_edit<T>>& edits, const sender<T>& out) {
    source_member<chan<mix_edit<T>>> next_edit(edits);
    next_edit.take_next(read_);
    for (bool may_be_edited = true;;) {
      while (const auto edit = csp::poll(edits)) apply(*edit);
      if (!may_be_edited && read_count_ == 0) return;
      wait_set::member* const ready = *csp::take(read_);
      if (ready != &next_edit) {
        auto& from = static_cast<input&>(*ready);
        if (auto value = from.finish()) {
          from.take_next(read_);
          if (is_heard(from) && !csp::put(out, std::move(*value))) return;
        } else {
          remove(from.source());
        }
      } else if (const auto edit = next_edit.finish()) {
        next_edit.take_next(read_);
        apply(*edit);
      } else {
        may_be_edited = false;
      }
    }
  }

 private:
  struct input : source_member<receiver<T>> {
    using source_member<receiver<T>>::source_member;

    bool is_muted = false;
    bool is_paused = false;
    bool is_soloed = false;
    bool is_read = false;
  };

  bool pauses_others() const { return solo_count_ != 0 && mode_ == solo_mode::pause; }
  bool is_heard(const input& from) const {
    return solo_count_ != 0 ? from.is_soloed : !from.is_muted;
  }

  void apply(const mix_edit<T>& edit) {
    using kind = typename mix_edit<T>::kind;
    if (edit.what == kind::admix || edit.what == kind::unmix) remove(edit.input);
    if (edit.what == kind::admix) update(find_or_add(edit.input));
    while (edit.what == kind::unmix_all && !inputs_.empty()) remove(inputs_.back().source());
    if (edit.what == kind::set_solo_mode) mode_ = edit.mode;
    for (const mix_change<T>& change : edit.changes) {
      input& target = find_or_add(change.input);
      if (change.flag == mix_flag::mute) target.is_muted = change.is_on;
      if (change.flag == mix_flag::pause) target.is_paused = change.is_on;
      if (change.flag == mix_flag::solo) set_solo(target, change.is_on);
      update(target);
    }
    update_others();
  }

  input& find_or_add(const receiver<T>& source) {
    if (const auto known = places_.find(source); known != places_.end()) return *known->second;
    inputs_.emplace_back(source);
    places_.emplace(source, std::prev(inputs_.end()));
    return inputs_.back();
  }

  void remove(const receiver<T>& source) {
    const auto known = places_.find(source);
    if (known == places_.end()) return;
    set_solo(*known->second, false);
    if (known->second->is_read) --read_count_;
    inputs_.erase(known->second);
    places_.erase(known);
    update_others();
  }

  void set_solo(input& target, bool is_on) {
    if (std::exchange(target.is_soloed, is_on) != is_on) is_on ? ++solo_count_ : --solo_count_;
  }

  // Starts or stops reading it, as its flags say.
  void update(input& target) {
    const bool is_read = target.is_soloed || !(target.is_paused || are_others_paused_);
    if (std::exchange(target.is_read, is_read) == is_read) return;
    is_read ? ++read_count_ : --read_count_;
    is_read ? target.take_next(read_) : target.leave();
  }

  void update_others() {
    if (std::exchange(are_others_paused_, pauses_others()) == pauses_others()) return;
    for (input& each : inputs_) update(each);
  }

  wait_set read_;
  // In the order of their arrival, since that of their addresses would not replay.
  std::list<input> inputs_;
  std::map<receiver<T>, typename std::list<input>::iterator> places_;
  std::size_t read_count_ = 0;
  std::size_t solo_count_ = 0;
  solo_mode mode_ = solo_mode::mute;
  bool are_others_paused_ = false;
};

}  // namespace detail

// A copyable handle. An input that closes is removed. The block ends on cancel(), when `out`
// refuses a value, or when every handle is gone and no input is left to read. It leaves `out` open,
// unless an input fails: then `out` closes with that exception.
template <class T>
class mix {
 public:
  explicit mix(const sender<T>& out) {
    feeder_ = detail::start_concluded(
        [edits = editor_->edits, out] {
          detail::mix_inputs<T> inputs;
          inputs.run(edits, out);
        },
        [edits = editor_->edits, out](const std::exception_ptr& failure) {
          detail::discard_rest(edits);
          if (failure) csp::close(out, failure);
        });
  }

  // Adds an input with no flag set, or clears the flags of one that is there.
  void admix(const receiver<T>& input) const { send({edit::kind::admix, input}); }
  void unmix(const receiver<T>& input) const { send({edit::kind::unmix, input}); }
  void unmix_all() const { send({edit::kind::unmix_all}); }

  // Makes all the changes at once. An input that is not in the mix is added.
  void toggle(const std::vector<mix_change<T>>& changes) const {
    send({edit::kind::toggle, {}, changes});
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
  void set_solo_mode(solo_mode mode) const { send({edit::kind::set_solo_mode, {}, {}, mode}); }

  void cancel() const { feeder_.cancel(); }
  const task<void>& feeder() const { return feeder_; }

 private:
  using edit = detail::mix_edit<T>;

  struct editor : detail::immovable {
    ~editor() { csp::close(edits); }
    chan<edit> edits{unbounded<edit>{}};
  };

  void send(edit change) const { csp::offer(editor_->edits, std::move(change)); }

  detail::shared_state<editor> editor_;
  task<void> feeder_;
};

template <class T>
mix(chan<T>) -> mix<T>;

}  // namespace csp

#endif
