#include "explore/choosers.hpp"

#include <algorithm>
#include <map>
#include <utility>

#include "thread/thread_state.hpp"

namespace csp::detail {
namespace {

class choice_generator {
 public:
  explicit choice_generator(std::uint64_t seed) noexcept : state_(scramble(~seed)) {}

  /// `bound` is at most 2^32.
  std::uint64_t below(std::uint64_t bound) noexcept {
    return (scramble(state_ += weyl_step) >> 32) * bound >> 32;
  }

 private:
  std::uint64_t state_;
};

/// As csp::simulate does: a block that could go on does so every other time, and otherwise all
/// ready blocks have the same chance.
class uniform_chooser final : public chooser {
 public:
  explicit uniform_chooser(const schedule& plan) noexcept : random_(plan.seed) {}

  explored_block& choose(const choice_point& point) noexcept override {
    if (&point.usual == &point.previous && random_.below(2) == 0) return point.usual;
    return *point.ready[random_.below(point.ready.size())];
  }

 private:
  choice_generator random_;
};

/// Each block draws a priority, and the highest runs. At a few steps, drawn in advance, that block
/// drops below all others. Among n blocks and k choices, a bug that needs d orderings is then found
/// in at least one run of n * k^(d-1), however many steps lie between those orderings.
///
/// Strict priorities would let a block that polls starve the one that it waits for. So a block
/// that keeps yielding drops too, and so does one that keeps another waiting for unusually long.
class priority_chooser final : public chooser {
 public:
  explicit priority_chooser(const schedule& plan)
      : random_(plan.seed), patience_(std::max(least_patience, 2 * plan.expected_choices)) {
    for (std::uint64_t i = 0; i < plan.demotions; ++i)
      demotion_points_.push_back(random_.below(plan.expected_choices));
  }

  explored_block& choose(const choice_point& point) noexcept override {
    bool is_starving_one = false;
    for (explored_block* each : point.ready) {
      if (each->priority == 0) each->priority = draw_priority();
      is_starving_one |= ++each->passed_over > patience_;
    }
    const bool is_demotion_point =
        std::count(demotion_points_.begin(), demotion_points_.end(), choices_++) != 0;
    if (explored_block& first = highest(point);
        is_demotion_point || is_starving_one || first.yields > most_yields) {
      first.priority = --lowest_;
      first.yields = 0;
    }
    explored_block& chosen = highest(point);
    chosen.passed_over = 0;
    return chosen;
  }

 private:
  static constexpr std::uint64_t least_patience = 1000;
  static constexpr std::uint64_t most_yields = 100;

  std::int64_t draw_priority() noexcept {
    return static_cast<std::int64_t>(1 + random_.below(std::uint64_t{1} << 32));
  }

  static explored_block& highest(const choice_point& point) noexcept {
    return **std::max_element(
        point.ready.begin(), point.ready.end(),
        [](const explored_block* a, const explored_block* b) { return a->priority < b->priority; });
  }

  choice_generator random_;
  const std::uint64_t patience_;
  std::vector<std::uint64_t> demotion_points_;
  std::uint64_t choices_ = 0;
  std::int64_t lowest_ = 0;
};

/// A switch to a block that is not ready is ignored.
template <class Test>
explored_block& ready_or_usual(const choice_point& point, Test is_wanted) noexcept {
  const auto found = std::find_if(point.ready.begin(), point.ready.end(), is_wanted);
  return found != point.ready.end() ? **found : point.usual;
}

class step_chooser final : public chooser {
 public:
  explicit step_chooser(const schedule& plan) {
    for (const forced_switch& each : plan.switches) targets_[each.step] = each.to_number;
  }

  explored_block& choose(const choice_point& point) noexcept override {
    const auto target = targets_.find(point.step);
    if (target == targets_.end()) return point.usual;
    return ready_or_usual(point, [&](const auto* each) { return each->number == target->second; });
  }

 private:
  std::map<std::uint64_t, std::uint64_t> targets_;
};

class lineage_chooser final : public chooser {
 public:
  explicit lineage_chooser(const schedule& plan) {
    for (const forced_switch& each : plan.switches)
      targets_[{each.after, each.after_steps}] = each.to;
  }

  explored_block& choose(const choice_point& point) noexcept override {
    const auto target = targets_.find({point.previous.name, point.previous.steps});
    if (target == targets_.end()) return point.usual;
    return ready_or_usual(point, [&](const auto* each) { return each->name == target->second; });
  }

 private:
  std::map<std::pair<lineage, std::uint64_t>, lineage> targets_;
};

}  // namespace

std::unique_ptr<chooser> make_chooser(const schedule& plan) {
  switch (plan.how) {
    case strategy::uniform: return std::make_unique<uniform_chooser>(plan);
    case strategy::priorities: return std::make_unique<priority_chooser>(plan);
    case strategy::switches_by_step: return std::make_unique<step_chooser>(plan);
    default: return std::make_unique<lineage_chooser>(plan);
  }
}

}  // namespace csp::detail
