#ifndef CSP_SRC_EXPLORE_STORY_HPP
#define CSP_SRC_EXPLORE_STORY_HPP

// A run told in the user's files and lines. The steps that one block makes in a row are one *turn*,
// and have one line, which says how the turn ended.

#include <chrono>
#include <cstdint>
#include <string>
#include <vector>

#include <csp/detail/block.hpp>

namespace csp::detail {

/// Why a block that has not ended stopped running.
enum class turn_end : std::uint8_t { parked, yielded, before_operation, after_operation };

inline bool is_interruption(turn_end how) noexcept { return how >= turn_end::before_operation; }

class story {
 public:
  void begin_step(std::chrono::nanoseconds now, bool is_forced);
  void begin_operation(block& running);
  void add_pause(std::uint64_t number, block& paused, turn_end how);
  void add_end(std::uint64_t number, const block& ended, bool has_failed);
  /// Something that the present step did, or that happened between steps.
  void add_event(std::chrono::nanoseconds now, std::string text);

  /// A line for each turn, each after a line break. Of a long run it has the forced switches, the
  /// failures and the events, with the turns around them, and the end.
  std::string text() const;

  /// The first turn in which the two differ, as each tells it. Empty if their first turns agree.
  std::string first_difference(const story& other) const;

 private:
  struct turn {
    std::uint64_t index = 0;
    std::uint64_t number = 0;  ///< Zero for an event.
    std::chrono::nanoseconds time{0};
    std::string actor;
    std::string action;
    bool is_forced = false;
    bool is_notable = false;
    /// The block could have gone on.
    bool is_open = false;
  };

  turn& turn_of(std::uint64_t number, const block& actor);
  turn& add_turn();
  bool may_look_up(packed_site where) noexcept;
  /// Whether each turn is near a notable one or the end.
  std::vector<bool> turns_of_interest(std::size_t from) const;
  static std::string line_of(const turn& told, std::string_view actor);

  std::vector<turn> turns_;
  std::uint64_t turn_count_ = 0;
  std::chrono::nanoseconds now_{0};
  bool is_forced_ = false;
  /// Of the operation that began last.
  packed_site operation_site_ = packed_site::unknown;
  std::string operation_;
  std::uint64_t look_ups_ = 0;
};

}  // namespace csp::detail

#endif  // CSP_SRC_EXPLORE_STORY_HPP
