#ifndef CSP_SRC_EXPLORE_SCHEDULE_HPP
#define CSP_SRC_EXPLORE_SCHEDULE_HPP

// What decides one run of csp::explore.
//
// A *step* runs one block up to its next operation, or through it. Before each step there is a
// *usual* choice: a block runs on until it parks, yields or has had a time slice, and ready blocks
// then take turns in order. A *forced switch* runs another block instead, and holds the usual one
// back until nothing else is ready, or it has waited for long. Any run is the usual choices and
// some forced switches, and the fewer those are, the easier it is to follow.

#include <cstdint>
#include <vector>

namespace csp::detail {

/// Names a block by its parent's lineage and its rank among that one's children. Unlike its number
/// in the order of starting, this is the same under other schedules.
enum class lineage : std::uint64_t { none = 0 };

struct forced_switch {
  // In terms that hold when other switches are taken away: when `after` has made `after_steps`
  // steps, `to` runs.
  lineage after = lineage::none;
  std::uint64_t after_steps = 0;
  lineage to = lineage::none;

  // In terms of the one run, which are shorter.
  std::uint64_t step = 0;
  std::uint64_t to_number = 0;
};

enum class strategy : std::uint8_t {
  uniform,
  /// Probabilistic concurrency testing (Burckhardt and others, 2010).
  priorities,
  switches_by_step,
  switches_by_lineage,
};

struct schedule {
  strategy how = strategy::uniform;
  /// For the strategy, and for the choices of alts and of the network.
  std::uint64_t seed = 0;
  /// For `priorities`: how many times the running block loses its priority.
  std::uint64_t demotions = 0;
  /// For `priorities`: about how many steps have a choice of blocks.
  std::uint64_t expected_choices = 0;
  /// In the order of their steps.
  std::vector<forced_switch> switches;
};

}  // namespace csp::detail

#endif  // CSP_SRC_EXPLORE_SCHEDULE_HPP
