#ifndef CSP_SRC_EXPLORE_CHOOSERS_HPP
#define CSP_SRC_EXPLORE_CHOOSERS_HPP

// The strategies that choose which ready block makes the next step.

#include <cstdint>
#include <memory>
#include <vector>

#include <csp/detail/block.hpp>

#include "explore/schedule.hpp"

namespace csp::detail {

/// What a run knows of a block. It outlives the block.
struct explored_block {
  block* live = nullptr;  ///< Null once it has ended.
  lineage name = lineage::none;
  std::uint64_t number = 0;  ///< From 1, in the order of starting.
  std::uint64_t children = 0;
  std::uint64_t steps = 0;
  /// The step at which it became ready, plus any time for which it is held back.
  std::uint64_t due = 0;

  // For the strategy of priorities.
  std::int64_t priority = 0;  ///< Zero until it is drawn.
  std::uint64_t yields = 0;
  std::uint64_t passed_over = 0;
};

/// A step before which several blocks are ready.
struct choice_point {
  std::uint64_t step;
  const std::vector<explored_block*>& ready;
  explored_block& usual;
  /// It made the last step.
  const explored_block& previous;
};

class chooser {
 public:
  virtual ~chooser() = default;
  virtual explored_block& choose(const choice_point& point) noexcept = 0;
};

/// `plan` must outlive the result.
std::unique_ptr<chooser> make_chooser(const schedule& plan);

}  // namespace csp::detail

#endif  // CSP_SRC_EXPLORE_CHOOSERS_HPP
