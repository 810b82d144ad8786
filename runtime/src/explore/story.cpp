#include "explore/story.hpp"

#include <algorithm>
#include <map>

#include "base/report.hpp"
#include "block/block_names.hpp"
#include "block/claim.hpp"
#include "inspect/backtraces.hpp"
#include "inspect/frame_names.hpp"
#include "inspect/json.hpp"

namespace csp::detail {
namespace {

/// A story with no more turns is told in full.
constexpr std::size_t short_story = 20;
constexpr std::size_t turns_before_notable = 2;
constexpr std::size_t turns_after_notable = 1;
constexpr std::size_t last_turns = 8;
/// Of the notable turns, it tells of this many at each end of the run.
constexpr std::size_t notable_turns_at_each_end = 8;

/// The first turns are all kept, for first_difference(). Later ones only while they are of
/// interest.
constexpr std::size_t kept_turns = 10'000;

/// Each takes some microseconds. After that many, a place may be inside csp's headers.
constexpr std::uint64_t most_look_ups = 20'000;

std::string actor_name(std::uint64_t number, const block& actor) {
  const std::string name = name_of(actor);
  return "block " + std::to_string(number) + (name.empty() ? "" : ' ' + json_string(name)) +
         " (started at " + to_string(actor.start.load(std::memory_order_relaxed)) + ')';
}

packed_site site_of(block& subject) noexcept {
  return packed_site{subject.parked_at().load(std::memory_order_relaxed)};
}

bool is_inside_csp(packed_site where) noexcept { return is_csp_header(unpack(where).file); }

std::string operation_of(block& subject) {
  const auto kind =
      static_cast<wait_kind>(subject.parked_on().load(std::memory_order_relaxed) & wait_kind_mask);
  return std::string(name_of(kind, true));
}

/// For an operation inside csp's headers, such as "csp::mutex::hold at bank.cpp:9". Empty if the
/// calls say nothing.
std::string operation_by_calls(block& subject, stack_traces traces) {
  backtrace_reader reader(std::move(traces));
  const backtrace found = reader.of(subject, site_of(subject));
  std::string operation;
  for (const chain_link& call : found.calls) {
    if (role_of(call.function, call.file) != frame_role::users) {
      operation = call.function;
      continue;
    }
    return (operation.empty() ? operation_of(subject) : operation) +
           (call.line != 0 ? " at " + place_of(call) : " in " + std::string(call.function));
  }
  return operation;
}

/// `operation` is empty unless the calls have told more than the operation's site does.
std::string action_of(block& paused, turn_end how, std::string operation) {
  const packed_site where = site_of(paused);
  if (where == packed_site::unknown && operation.empty())
    return is_interruption(how) ? "is interrupted" : "parks";
  if (how == turn_end::yielded)
    return operation.empty() ? "yields at " + to_string(where) : "yields in " + operation;
  if (operation.empty()) operation = operation_of(paused) + " at " + to_string(where);
  if (how == turn_end::parked) return "parks in " + operation;
  return (how == turn_end::before_operation ? "is interrupted before " : "is interrupted after ") +
         operation;
}

}  // namespace

void story::begin_step(std::chrono::nanoseconds now, bool is_forced) {
  now_ = now;
  is_forced_ |= is_forced;
}

void story::begin_operation(block& running) {
  operation_site_ = site_of(running);
  operation_.clear();
  // Lowered calls have their lines without debug information, but only until the stack is kept.
  if (may_look_up(operation_site_)) operation_ = operation_by_calls(running, {});
}

bool story::may_look_up(packed_site where) noexcept {
  return is_inside_csp(where) && look_ups_++ < most_look_ups;
}

void story::add_pause(std::uint64_t number, block& paused, turn_end how) {
  turn& told = turn_of(number, paused);
  const packed_site where = site_of(paused);
  std::string operation = where == operation_site_ ? std::exchange(operation_, {}) : "";
  const bool has_no_place = where == packed_site::unknown && how == turn_end::parked;
  if (operation.empty() && (has_no_place || may_look_up(where)))
    operation = operation_by_calls(paused, trace_stacks({&paused}));
  told.action = action_of(paused, how, std::move(operation));
  told.is_open = how != turn_end::parked;
}

void story::add_end(std::uint64_t number, const block& ended, bool has_failed) {
  turn& told = turn_of(number, ended);
  told.action = has_failed ? "ends by an exception" : "ends";
  told.is_notable |= has_failed;
  told.is_open = false;
}

void story::add_event(std::chrono::nanoseconds now, std::string text) {
  now_ = now;
  turn& told = add_turn();
  told.action = std::move(text);
  told.is_notable = true;
}

story::turn& story::turn_of(std::uint64_t number, const block& actor) {
  const bool goes_on = !turns_.empty() && turns_.back().number == number && turns_.back().is_open &&
                       turns_.back().time == now_;
  turn& told = goes_on ? turns_.back() : add_turn();
  told.number = number;
  told.actor = actor_name(number, actor);
  told.is_forced |= std::exchange(is_forced_, false);
  told.is_notable |= told.is_forced;
  return told;
}

story::turn& story::add_turn() {
  if (turns_.size() == 2 * kept_turns) {
    const std::vector<bool> wanted = turns_of_interest(kept_turns);
    std::size_t kept = kept_turns;
    for (std::size_t i = kept_turns; i < turns_.size(); ++i) {
      if (wanted[i]) std::swap(turns_[kept++], turns_[i]);
    }
    turns_.resize(kept);
  }
  turn& added = turns_.emplace_back();
  added.index = turn_count_++;
  added.time = now_;
  return added;
}

std::vector<bool> story::turns_of_interest(std::size_t from) const {
  const std::size_t count = turns_.size();
  std::vector<bool> wanted(count, count <= short_story);
  const auto want = [&](std::size_t end, std::size_t length) {
    for (std::size_t i = end - std::min(end, length); i < std::min(end, count); ++i)
      wanted[i] = true;
  };
  std::vector<std::size_t> notable;
  for (std::size_t i = from; i < count; ++i) {
    if (turns_[i].is_notable) notable.push_back(i);
  }
  for (std::size_t rank = 0; rank < notable.size(); ++rank) {
    if (std::min(rank, notable.size() - 1 - rank) >= notable_turns_at_each_end) continue;
    const std::size_t at = notable[rank];
    if (turns_[at].number == 0) {
      wanted[at] = true;
    } else {
      want(at + 1 + turns_after_notable, turns_before_notable + 1 + turns_after_notable);
    }
  }
  want(count, last_turns);
  return wanted;
}

std::string story::line_of(const turn& told, std::string_view actor) {
  return (told.is_forced ? "\n> " : "\n  ") + std::string(actor) + (actor.empty() ? "" : " ") +
         told.action;
}

std::string story::text() const {
  const std::vector<bool> wanted = turns_of_interest(0);
  std::string text;
  std::uint64_t next_index = 0;
  std::chrono::nanoseconds time{0};
  std::map<std::uint64_t, std::string> introduced;
  for (std::size_t i = 0; i < turns_.size(); ++i) {
    if (!wanted[i]) continue;
    const turn& told = turns_[i];
    if (const std::uint64_t skipped = told.index - std::exchange(next_index, told.index + 1))
      text += "\n  ... " + std::to_string(skipped) + (skipped == 1 ? " turn" : " turns");
    if (std::exchange(time, told.time) != told.time) text += "\n  at " + to_string(time) + ':';
    const bool is_known = std::exchange(introduced[told.number], told.actor) == told.actor;
    const std::size_t length = is_known ? told.actor.rfind(" (started at ") : std::string::npos;
    text += line_of(told, std::string_view(told.actor).substr(0, length));
  }
  return text;
}

std::string story::first_difference(const story& other) const {
  const auto told_by = [](const story& teller, std::size_t index) {
    if (index >= teller.turns_.size()) return std::string("\n  the run is over");
    turn told = teller.turns_[index];
    told.is_forced = false;
    return line_of(told, told.actor) + ", at " + to_string(told.time);
  };
  const std::size_t count = std::min(kept_turns, std::max(turns_.size(), other.turns_.size()));
  for (std::size_t i = 0; i < count; ++i) {
    if (told_by(*this, i) == told_by(other, i)) continue;
    return "In turn " + std::to_string(i + 1) + " of one," + told_by(*this, i) +
           "\nbut in the other," + told_by(other, i);
  }
  return {};
}

}  // namespace csp::detail
