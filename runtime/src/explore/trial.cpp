// Here one kind of choice decides the whole order: which block makes the next step. A step ends
// just before an operation and just after it. The first of those is needed because an unlock, a
// close or a poll cannot park: it is the only place where another block can come between one of
// them and the next operation. A machine that is switched out there keeps its stack.
//
// The thread's generator is seeded afresh for each step, from the block's lineage and its count of
// steps. So when shrinking takes a switch away, the arms that alts picks and the network's delays
// stay as they were.

#include "explore/trial.hpp"

#include <algorithm>
#include <cctype>
#include <deque>
#include <memory>
#include <unordered_map>

#include "block/ending.hpp"
#include "explore/choosers.hpp"
#include "scheduler/simulation.hpp"
#include "stack/stack.hpp"

namespace csp::detail {
namespace {

/// For how many steps at most a forced switch holds the usual block back.
constexpr std::uint64_t holding_steps = 2000;
constexpr std::uint64_t slice_steps = 2 * slice_ticks;

constexpr std::uint64_t hash_with(std::uint64_t hash, std::uint64_t value) noexcept {
  return scramble(hash * weyl_step + value + 1);
}

/// The fast paths of operations do not announce them.
class slow_paths_only : immovable {
 public:
  explicit slow_paths_only(thread_state& self) noexcept
      : self_(self), outer_(std::exchange(self.is_exploring, true)) {
    fill_thread_slot(nullptr);
  }
  ~slow_paths_only() { self_.is_exploring = outer_; }

 private:
  thread_state& self_;
  bool outer_;
};

class explored_simulation final : public simulation_core {
 public:
  explored_simulation(const explored_body& body, const schedule& plan, const trial_options& options)
      : simulation_core(plan.seed, body.time_limit),
        chooser_(make_chooser(plan)),
        options_(options) {}

  void admit(block& started) override {
    simulation_core::admit(started);
    const mutex_guard guard(lock_);
    explored_block& parent = *running_;
    explored_block& child = blocks_.emplace_back();
    child.live = &started;
    child.name = lineage{hash_with(static_cast<std::uint64_t>(parent.name), parent.children++)};
    child.number = blocks_.size();
    records_[&started] = &child;
  }

  void dismiss(block& finished) noexcept override {
    simulation_core::dismiss(finished);
    const bool has_ended = finished.claim.load() == claim_state::finished;
    const bool has_failed = has_ended && ending_of(finished) == ending::failed;
    const mutex_guard guard(lock_);
    const auto record = records_.find(&finished);
    if (record == records_.end()) return;
    if (has_ended && narration() != nullptr)
      narration()->add_end(record->second->number, finished, has_failed);
    // A task that is stored outside the body outlives the run, and may never be taken.
    if (has_failed && record->second != &blocks_.front()) {
      retain(finished);
      failed_.emplace_back(adopt{}, finished);
    }
    record->second->live = nullptr;
    records_.erase(record);
  }

  void submit(block& ready) noexcept override {
    check_waker();
    const mutex_guard guard(lock_);
    explored_block*& record = records_[&ready];
    if (record == nullptr) {  // It stands in for a block that cannot park.
      record = &stand_ins_.emplace_back();
      record->live = &ready;
    }
    record->due = result_.steps;
    ready_.push_back(record);
  }

  bool give_way(thread_state& self, block& running, pause reason) noexcept override {
    if (reason == pause::slice_ended)
      return is_switched_out(self, running, turn_end::after_operation);
    note_yield();
    submit(running);
    const mutex_guard guard(lock_);
    turn_end_ = turn_end::yielded;
    ++ready_.back()->yields;
    return true;
  }

  void before_operation(block& running, wait_kind kind, packed_site where) noexcept override {
    note_operation(running, kind, where);
    thread_state& self = this_thread();
    // A block that holds a lock of its thread has a new time slice, so that it does not give way.
    if (!has_stacks() || !has_used_slice(self) ||
        !is_switched_out(self, running, turn_end::before_operation))
      return;
    wait_without_fail(nullptr, [](void* /*operation*/, block& /*queued*/) { return false; });
    note_operation(running, kind, where);
  }

  void note_event(const std::string& text) override {
    const hidden_from_tsan hidden;
    if (narration() != nullptr) narration()->add_event(elapsed(), text);
  }

  trial_result finish(const task<void>& root, simulation_faults found) CSP_UNCHECKED_LOCKING {
    for (const task_handle& each : std::exchange(failed_, {})) {
      if (block& failed = *block_of(each); ending_of(failed) == ending::failed)
        found.lost.push_back({observe_error(failed), unpack(failed.start.load())});
    }
    result_.failure = failure_of(root, found);
    if (result_.failure) note(std::hash<std::string>()(result_.failure->signature));
    return std::move(result_);
  }

 private:
  void note_operation(block& running, wait_kind kind, packed_site where) noexcept {
    note_wait(running, kind, nullptr, where);
    const hidden_from_tsan hidden;
    if (narration() != nullptr) narration()->begin_operation(running);
  }

  /// Ends a step after which the block could go on. If true, the block is queued and must park.
  bool is_switched_out(thread_state& self, block& running, turn_end place) noexcept {
    submit(running);
    const mutex_guard guard(lock_);
    turn_end_ = place;
    if (is_winding_up_ || result_.steps >= options_.step_limit) return true;
    next_ = &take_choice();
    if (next_->live != &running) return true;
    note(running.parked_at().load(std::memory_order_relaxed));
    begin_step(self);
    return false;
  }

  block* pick(thread_state& self) noexcept override {
    const mutex_guard guard(lock_);
    if (next_ == nullptr && ready_.empty()) return nullptr;
    if (next_ == nullptr) next_ = &take_choice();
    begin_step(self);
    running_->live->parked_at().store(0, std::memory_order_relaxed);
    return running_->live;
  }

  explored_block& take_choice() noexcept CSP_REQUIRES(lock_) {
    explored_block& usual = usual_choice();
    explored_block& chosen = ready_.size() == 1 || is_winding_up_ ? usual : choose(usual);
    ready_.erase(std::find(ready_.begin(), ready_.end(), &chosen));
    is_next_forced_ = &chosen != &usual;
    return chosen;
  }

  void begin_step(thread_state& self) noexcept CSP_REQUIRES(lock_) {
    explored_block& chosen = *std::exchange(next_, nullptr);
    if (narration() != nullptr) narration()->begin_step(elapsed(), is_next_forced_);
    streak_ = &chosen == previous_ && streak_ < slice_steps ? streak_ + 1 : 0;
    running_ = previous_ = &chosen;
    turn_end_ = turn_end::parked;
    ++chosen.steps;
    if (!is_winding_up_ && ++result_.steps == options_.step_limit)
      give_up("the blocks run on and on, but the body does not end");
    self.random_state =
        hash_with(hash_with(seed(), static_cast<std::uint64_t>(chosen.name)), chosen.steps);
  }

  explored_block& usual_choice() noexcept CSP_REQUIRES(lock_) {
    if (is_interruption(turn_end_) && streak_ < slice_steps) return *previous_;
    return **std::min_element(
        ready_.begin(), ready_.end(),
        [](const explored_block* a, const explored_block* b) { return a->due < b->due; });
  }

  explored_block& choose(explored_block& usual) noexcept CSP_REQUIRES(lock_) {
    ++result_.choices;
    explored_block& chosen = chooser_->choose({result_.steps, ready_, usual, *previous_});
    const auto switch_to = [&](const explored_block& target) CSP_UNCHECKED_LOCKING {
      return forced_switch{previous_->name, previous_->steps, target.name, result_.steps,
                           target.number};
    };
    if (&chosen != &usual) {
      usual.due = result_.steps + holding_steps;
      if (result_.switch_count++ < options_.most_switches)
        result_.switches.push_back(switch_to(chosen));
      return chosen;
    }
    for (const explored_block* other : ready_) {
      if (result_.alternatives.size() == options_.most_alternatives) break;
      if (other != &usual) result_.alternatives.push_back(switch_to(*other));
    }
    return chosen;
  }

  void after_step() noexcept override CSP_UNCHECKED_LOCKING {
    const hidden_from_tsan hidden;
    const explored_block& stepped = *std::exchange(running_, &outside_);
    if (is_winding_up_ || stepped.number == 0) return;
    note(static_cast<std::uint64_t>(stepped.name));
    note(static_cast<std::uint64_t>(elapsed().count()));
    if (stepped.live == nullptr) return;
    note(stepped.live->parked_at().load(std::memory_order_relaxed));
    if (narration() != nullptr) narration()->add_pause(stepped.number, *stepped.live, turn_end_);
  }

  void before_wind_up() noexcept override { is_winding_up_ = true; }

  bool absorbs(const std::exception_ptr& error, site start) noexcept override {
    keep_lost(error, start);
    return true;
  }

  /// Of several faults, the one that is likeliest to be the cause of the others.
  static std::optional<trial_failure> failure_of(const task<void>& root,
                                                 const simulation_faults& found) {
    std::optional<trial_failure> failure;
    const auto add = [&](const std::string& text, const std::string& details,
                         const std::exception_ptr& error) {
      if (failure) {
        failure->text += "\nAlso, " + text + details;
      } else {
        failure = {text + details, without_digits(text), error};
      }
    };
    block& body = *block_of(root);
    const bool has_thrown = root.done() && ending_of(body) == ending::failed;
    if (has_thrown) {
      const std::exception_ptr error = observe_error(body);
      add(std::string("the body threw: ") + what_failed(error), "", error);
    }
    if (!found.lost.empty()) add(describe(found.lost.front()), "", found.lost.front().error);
    if (!found.why_stuck.empty()) {
      add("deadlock; " + found.why_stuck + ':', found.left_over, nullptr);
    } else if (!found.left_over.empty() && !has_thrown) {
      add("the body leaked blocks:", found.left_over, nullptr);
    }
    return failure;
  }

  /// The numbers in a message, such as a wrong total, may vary with the schedule.
  static std::string without_digits(std::string text) {
    const auto is_digit = [](unsigned char each) { return std::isdigit(each) != 0; };
    text.erase(std::remove_if(text.begin(), text.end(), is_digit), text.end());
    return text;
  }

  void note(std::uint64_t fact) noexcept CSP_UNCHECKED_LOCKING {
    result_.fingerprint = hash_with(result_.fingerprint, fact);
  }
  story* narration() const noexcept { return is_winding_up_ ? nullptr : options_.narration; }

  const std::unique_ptr<chooser> chooser_;
  const trial_options options_;
  bool is_winding_up_ = false;

  std::deque<explored_block> blocks_ CSP_GUARDED_BY(lock_);
  std::deque<explored_block> stand_ins_ CSP_GUARDED_BY(lock_);
  /// The parent of the body, and of what a timer's callback starts.
  explored_block outside_;
  std::unordered_map<const block*, explored_block*> records_ CSP_GUARDED_BY(lock_);
  std::vector<task_handle> failed_ CSP_GUARDED_BY(lock_);
  /// In the order in which they became so.
  std::vector<explored_block*> ready_ CSP_GUARDED_BY(lock_);
  explored_block* running_ CSP_GUARDED_BY(lock_) = &outside_;
  explored_block* previous_ CSP_GUARDED_BY(lock_) = &outside_;
  turn_end turn_end_ CSP_GUARDED_BY(lock_) = turn_end::parked;  ///< Of `previous_`.
  /// It is chosen, and runs once `previous_` has parked.
  explored_block* next_ CSP_GUARDED_BY(lock_) = nullptr;
  bool is_next_forced_ CSP_GUARDED_BY(lock_) = false;
  std::uint64_t streak_ CSP_GUARDED_BY(lock_) = 0;  ///< The steps in a row of `previous_`.
  trial_result result_ CSP_GUARDED_BY(lock_);
};

}  // namespace

trial_result run_trial(const explored_body& body, const schedule& plan,
                       const trial_options& options) {
  thread_state& self = this_thread();
  const slow_paths_only noting_places(self);
  const auto drop = [](explored_simulation* unused) { release(&unused->root()); };
  const std::unique_ptr<explored_simulation, decltype(drop)> world(
      new explored_simulation(body, plan, options), drop);
  const task<void> root = body.start({world.get()});
  task<void>(root).detach();
  return world->finish(root, world->run(self, root));
}

}  // namespace csp::detail
