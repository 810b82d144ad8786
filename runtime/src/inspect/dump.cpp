#include "inspect/dump.hpp"

#include <algorithm>
#include <cstdio>
#include <functional>
#include <map>
#include <ostream>
#include <string_view>
#include <tuple>

#include <csp/inspect.hpp>
#include <sstream>

#include "base/report.hpp"
#include "block/block_names.hpp"
#include "block/claim.hpp"
#include "inspect/backtraces.hpp"
#include "inspect/failures.hpp"
#include "inspect/json.hpp"
#include "memory/memory_pool.hpp"
#include "scheduler/pool/wait_ages.hpp"

namespace csp {
namespace detail {
namespace {

constexpr std::size_t names_in_text = 5;

struct group_key {
  site start;
  std::string_view state;
  chain_link parked;
  bool holds_stack;
  bool is_cancelled;
  std::vector<chain_link> chain;

  auto ordering() const {
    return std::make_tuple(start.line, parked.line, state, holds_stack, is_cancelled,
                           std::string_view(start.file), parked.file, std::cref(chain));
  }
  bool operator<(const group_key& other) const { return ordering() < other.ordering(); }
};

struct group {
  std::size_t count = 0;
  std::uintptr_t channel = 0;  ///< Zero unless they all wait on this one.
  std::map<std::string, std::size_t> names;
  /// Lower bounds, for the one that parked last and the one that parked first.
  std::chrono::seconds least_wait = std::chrono::seconds::max();
  std::chrono::seconds longest_wait{0};
};

using named_group = std::pair<group_key, group>;

class census {
 public:
  /// Without `ages`, it tells of no waiting times.
  census(stack_traces traces, const wait_ages* ages) noexcept
      : backtraces_(std::move(traces)), ages_(ages) {}

  void add(block& subject) {
    const claim_state state = subject.claim.load(std::memory_order_acquire);
    if (state == claim_state::finished) return;
    group_key key{unpack(subject.start.load(std::memory_order_relaxed)),
                  "running",
                  {},
                  backtraces_.holds_stack(subject),
                  (subject.flags.load() & (flag::cancel_pending | flag::task_cancelled)) != 0,
                  {}};
    std::uintptr_t channel = 0;
    std::chrono::seconds waited{0};
    const std::uintptr_t target = subject.parked_on().load(std::memory_order_acquire);
    const packed_site where{subject.parked_at().load(std::memory_order_acquire)};
    if (state == claim_state::waiting && subject.claim.load() == claim_state::waiting) {
      channel = channel_in(target);
      key.state = name_of(static_cast<wait_kind>(target & wait_kind_mask), channel != 0);
      backtrace found = backtraces_.of(subject, where);
      key.parked = found.place;
      key.chain = std::move(found.calls);
      if (ages_ != nullptr) waited = std::chrono::floor<std::chrono::seconds>(ages_->of(target));
    }
    group& alike = groups_[key];
    alike.channel = alike.count == 0 || alike.channel == channel ? channel : 0;
    alike.least_wait = std::min(alike.least_wait, waited);
    alike.longest_wait = std::max(alike.longest_wait, waited);
    ++alike.count;
    ++total_;
    if (std::string name = name_of(subject); !name.empty()) ++alike.names[std::move(name)];
  }

  std::size_t total() const noexcept { return total_; }

  /// The groups refer to texts that this object owns.
  std::vector<named_group> largest_first() && {
    std::vector<named_group> sorted(std::make_move_iterator(groups_.begin()),
                                    std::make_move_iterator(groups_.end()));
    std::sort(sorted.begin(), sorted.end(), [](const auto& a, const auto& b) {
      return a.second.count != b.second.count ? a.second.count > b.second.count : a.first < b.first;
    });
    return sorted;
  }

 private:
  backtrace_reader backtraces_;
  const wait_ages* ages_;
  std::map<group_key, group> groups_;
  std::size_t total_ = 0;
};

std::string hexadecimal(std::uintptr_t address) {
  char text[24];
  static_cast<void>(std::snprintf(text, sizeof text, "%#zx", static_cast<std::size_t>(address)));
  return text;
}

std::string blocks(std::size_t count) {
  return std::to_string(count) + (count == 1 ? " block" : " blocks");
}

std::string rounded_down(std::chrono::seconds length) {
  using std::chrono::floor, std::chrono::hours, std::chrono::minutes;
  if (length >= hours(2)) return to_string(floor<hours>(length));
  if (length >= minutes(2)) return std::to_string(floor<minutes>(length).count()) + " min";
  return std::to_string(length.count()) + " s";
}

std::string waiting_time(const group& alike) {
  if (alike.longest_wait.count() == 0) return {};
  const std::string least = rounded_down(alike.least_wait);
  const std::string longest = rounded_down(alike.longest_wait);
  return ", waiting for " + (least == longest ? longest : least + " to " + longest);
}

std::string as_text(const named_group& entry, bool with_address) {
  const auto& [key, alike] = entry;
  std::string text = "  " + blocks(alike.count) + " started at " + to_string(pack(key.start));
  if (key.state == "running") {
    text += ": running or ready";
  } else {
    text += ": parked in " + std::string(key.state) + " at " + place_of(key.parked);
    if (with_address && alike.channel != 0) text += " on channel " + hexadecimal(alike.channel);
  }
  if (key.is_cancelled) text += ", cancelled";
  if (key.holds_stack) text += alike.count == 1 ? ", holding a stack" : ", each holding a stack";
  text += waiting_time(alike);
  for (const chain_link& link : key.chain) {
    text += "\n    in " + std::string(link.function);
    if (link.line != 0) text += " at " + std::string(link.file) + ':' + std::to_string(link.line);
  }
  std::size_t shown = 0;
  for (const auto& [name, count] : alike.names) {
    if (shown == names_in_text) {
      text += " and " + std::to_string(alike.names.size() - shown) + " more names";
      break;
    }
    text += (shown++ == 0 ? "\n    named " : ", ") + json_string(name);
    if (count > 1) text += " (" + std::to_string(count) + ')';
  }
  return text;
}

std::string as_json(std::string_view file, unsigned line) {
  if (line == 0) return "null";
  return "{\"file\": " + json_string(file) + ", \"line\": " + std::to_string(line) + '}';
}

std::string as_json(site place) { return as_json(place.file, static_cast<unsigned>(place.line)); }

std::string as_json(const chain_link& link) {
  return "{\"function\": " + json_string(link.function) + ", \"file\": " + json_string(link.file) +
         ", \"line\": " + std::to_string(link.line) + '}';
}

std::string as_json(const named_group& entry) {
  const auto& [key, alike] = entry;
  std::string text = "{\"count\": " + std::to_string(alike.count);
  text += ", \"started\": " + as_json(key.start);
  text += ", \"state\": " + json_string(key.state);
  text += ", \"parked\": " + as_json(key.parked.file, key.parked.line);
  text +=
      ", \"channel\": " + (alike.channel != 0 ? json_string(hexadecimal(alike.channel)) : "null");
  text += key.holds_stack ? ", \"stack\": true" : ", \"stack\": false";
  text += key.is_cancelled ? ", \"cancelled\": true" : ", \"cancelled\": false";
  text += ", \"waited_seconds\": " + std::to_string(alike.longest_wait.count());
  text += ", \"calls\": [";
  const char* separator = "";
  for (const chain_link& link : key.chain) {
    text += std::exchange(separator, ", ") + as_json(link);
  }
  text += "], \"names\": {";
  separator = "";
  for (const auto& [name, count] : alike.names) {
    text += std::exchange(separator, ", ") + json_string(name) + ": " + std::to_string(count);
  }
  return text + "}}";
}

}  // namespace

std::string describe_blocks(const std::vector<block*>& blocks) {
  census taken(trace_stacks(blocks), nullptr);
  for (block* subject : blocks) taken.add(*subject);
  std::string text;
  for (const named_group& entry : std::move(taken).largest_first()) {
    text += '\n' + as_text(entry, false);
  }
  return text;
}

std::string describe_untaken_failures() {
  std::string text;
  for (const untaken_failures& alike : find_untaken_failures()) {
    text += "\n  " + blocks(alike.count) + " started at " + to_string(pack(alike.start)) +
            ": failed, and not taken: " + json_string(alike.what);
  }
  return text;
}

std::string describe_process() {
  std::ostringstream out;
  dump(out);
  std::string text = out.str();
  text.pop_back();
  return text;
}

}  // namespace detail

void dump(std::ostream& out, dump_format format) {
  const detail::wait_ages ages;
  detail::census taken(detail::trace_stacks(), &ages);
  detail::for_each_block(
      [](detail::block& subject, void* into) { static_cast<detail::census*>(into)->add(subject); },
      &taken);
  const std::size_t total = taken.total();
  const std::vector<detail::named_group> groups = std::move(taken).largest_first();
  if (format == dump_format::text) {
    out << detail::blocks(total) << " alive";
    for (const auto& entry : groups) out << '\n' << detail::as_text(entry, true);
    out << detail::describe_untaken_failures() << '\n';
    return;
  }
  out << "{\"live_blocks\": " << std::to_string(total) << ", \"groups\": [";
  const char* separator = "\n  ";
  for (const auto& entry : groups)
    out << std::exchange(separator, ",\n  ") << detail::as_json(entry);
  out << "], \"failed\": [";
  separator = "\n  ";
  for (const detail::untaken_failures& alike : detail::find_untaken_failures()) {
    out << std::exchange(separator, ",\n  ") << "{\"count\": " << std::to_string(alike.count)
        << ", \"started\": " << detail::as_json(alike.start)
        << ", \"what\": " << detail::json_string(alike.what) << '}';
  }
  out << "]}\n";
}

}  // namespace csp
