// Shrinking first takes switches away, in halves and then ever smaller runs, as delta debugging
// does. That ends at a list from which no one switch can go, but several of those left often do the
// work of one that is not in the list. So it then tries each single switch in place of two or more.

#include "explore/shrink.hpp"

#include <algorithm>
#include <utility>

namespace csp::detail {
namespace {

/// A few seconds' worth. A run costs its steps and a little more.
constexpr std::uint64_t shrinking_steps = 10'000'000;
constexpr std::uint64_t steps_per_run = 500;

/// A candidate that runs for longer than this, and than twice the failure, is taken to be endless.
constexpr std::uint64_t endless_steps = 100'000;

/// More would make a token too long to paste.
constexpr std::size_t most_switches_in_token = 200;
constexpr std::size_t most_switches_to_merge = 8;
constexpr std::size_t most_alternatives = 4000;

using switch_list = std::vector<forced_switch>;

class shrinker {
 public:
  shrinker(const explored_body& body, std::uint64_t seed, const trial_result& failed)
      : body_(body), seed_(seed), signature_(failed.failure->signature) {
    const bool is_endless = failed.steps >= options_.step_limit;
    options_.step_limit = std::max(endless_steps, is_endless ? 0 : 2 * failed.steps);
    options_.most_switches = most_shrunk_switches;
  }

  /// Nothing if the switches do not bring the failure back.
  std::optional<switch_list> shrink(const switch_list& switches) {
    if (!improves({}) && !improves(switches)) return std::nullopt;
    do {
      remove_switches();
    } while (merge_switches());
    return best_;
  }

 private:
  trial_result run(switch_list switches, const trial_options& options) {
    trial_result result = run_trial(
        body_, {strategy::switches_by_lineage, seed_, 0, 0, std::move(switches)}, options);
    spent_ += result.steps + steps_per_run;
    return result;
  }

  bool is_spent() const noexcept { return spent_ >= shrinking_steps; }

  /// Keeps the switches that took effect, if they are fewer and the failure is the same.
  bool improves(switch_list candidate) {
    if (is_spent()) return false;
    trial_result result = run(std::move(candidate), options_);
    if (!result.failure || result.failure->signature != signature_) return false;
    if (best_ && result.switches.size() >= best_->size()) return false;
    best_ = std::move(result.switches);
    return true;
  }

  switch_list without(std::size_t first, std::size_t count) const {
    const auto at = [&](std::size_t index) {
      return best_->begin() + static_cast<std::ptrdiff_t>(std::min(index, best_->size()));
    };
    switch_list rest(at(0), at(first));
    rest.insert(rest.end(), at(first + count), at(best_->size()));
    return rest;
  }

  void remove_switches() {
    for (std::size_t before = 0; before != best_->size();) {
      before = best_->size();
      for (std::size_t length = (before + 1) / 2; length != 0; length /= 2) {
        // From the end, where a change disturbs the fewest other switches.
        for (std::size_t end = best_->size(); end != 0 && !is_spent();) {
          const std::size_t first = end - std::min(end, length);
          improves(without(first, end - first));
          end = std::min(first, best_->size());
        }
      }
    }
  }

  /// Tries one switch in place of all, and then in place of ever fewer neighbours.
  bool merge_switches() {
    const std::size_t count = best_->size();
    if (count > most_switches_to_merge) return improves_with_one_more({});
    for (std::size_t length = count; length >= 2; --length) {
      for (std::size_t first = 0; first + length <= count; ++first) {
        if (improves_with_one_more(without(first, length))) return true;
      }
    }
    return false;
  }

  bool improves_with_one_more(const switch_list& kept) {
    if (is_spent()) return false;
    trial_options listing = options_;
    listing.most_alternatives = most_alternatives;
    for (const forced_switch& added : run(kept, listing).alternatives) {
      switch_list candidate = kept;
      candidate.push_back(added);
      if (improves(std::move(candidate))) return true;
    }
    return false;
  }

  const explored_body& body_;
  const std::uint64_t seed_;
  const std::string signature_;
  trial_options options_;
  std::optional<switch_list> best_;
  std::uint64_t spent_ = 0;
};

}  // namespace

schedule shrink(const explored_body& body, const schedule& plan, const trial_result& failed) {
  std::optional<switch_list> fewest = shrinker(body, plan.seed, failed).shrink(failed.switches);
  if (!fewest || fewest->size() > most_switches_in_token) return plan;
  return {strategy::switches_by_step, plan.seed, 0, 0, std::move(*fewest)};
}

}  // namespace csp::detail
