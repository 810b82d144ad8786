#ifndef CSP_SRC_TIME_ALARM_HEAP_HPP
#define CSP_SRC_TIME_ALARM_HEAP_HPP

// Exact deadlines, earliest first: a four-way heap whose members know their place, so that a
// cancelled sleep can leave it.

#include <cstddef>
#include <vector>

#include <csp/detail/alarm.hpp>

#include "base/platform.hpp"

namespace csp::detail {

class alarm_heap {
 public:
  struct entry {
    steady::time_point due;
    alarm* target;
  };

  bool empty() const noexcept { return entries_.empty(); }
  std::size_t size() const noexcept { return entries_.size(); }
  const entry& earliest() const noexcept { return entries_.front(); }

  const std::vector<entry>& in_any_order() const noexcept { return entries_; }

  /// Throws std::bad_alloc, and then nothing has changed.
  void add(alarm& target, steady::time_point due);
  void remove(alarm& member) noexcept;
  void postpone(alarm& member, steady::time_point due) noexcept;

  /// Removes the members for which `discard` gives true. It may free those.
  template <class Discard>
  void remove_if(Discard discard) noexcept {
    std::size_t kept = 0;
    for (const entry each : entries_) {
      if (!discard(*each.target)) sift_up(kept++, each);
    }
    entries_.resize(kept);
  }

 private:
  // Each fills the hole at `position` with `moved`, or with what belongs there instead.
  void sift_up(std::size_t position, entry moved) noexcept;
  void sift_down(std::size_t position, entry moved) noexcept;
  void place(std::size_t position, entry moved) noexcept;

  std::vector<entry> entries_;
};

}  // namespace csp::detail

#endif  // CSP_SRC_TIME_ALARM_HEAP_HPP
