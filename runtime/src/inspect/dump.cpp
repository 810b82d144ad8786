#include "inspect/dump.hpp"

#include <algorithm>
#include <cstdio>
#include <map>
#include <ostream>
#include <string_view>
#include <tuple>

#include <csp/inspect.hpp>

#include "base/report.hpp"
#include "block/block_names.hpp"
#include "block/claim.hpp"
#include "stack/stack_pool.hpp"
#include "thread/memory_pool.hpp"

namespace csp {
namespace detail {
namespace {

constexpr std::size_t names_in_text = 5;

struct group_key {
  site start;
  std::string_view state;
  site parked;
  bool holds_stack;

  auto ordering() const {
    return std::make_tuple(start.line, parked.line, state, holds_stack,
                           std::string_view(start.file), std::string_view(parked.file));
  }
  bool operator<(const group_key& other) const { return ordering() < other.ordering(); }
};

struct group {
  std::size_t count = 0;
  std::uintptr_t channel = 0;  ///< Zero unless they all wait on this one.
  std::map<std::string, std::size_t> names;
};

using named_group = std::pair<group_key, group>;

std::string_view state_name(wait_kind kind, bool has_channel) noexcept {
  switch (kind) {
    case wait_kind::take: return has_channel ? "take" : "take from never";
    case wait_kind::put: return has_channel ? "put" : "put to never";
    case wait_kind::timeout: return "sleep";
    case wait_kind::task: return "take from a task";
    case wait_kind::descriptor: return "wait for a descriptor";
    default: return "alts";
  }
}

class census {
 public:
  void add(block& subject) {
    const claim_state state = subject.claim.load(std::memory_order_acquire);
    if (state == claim_state::finished) return;
    group_key key{unpack(subject.start.load(std::memory_order_relaxed)),
                  "running",
                  {},
                  stack_holders_.count(&subject) != 0};
    std::uintptr_t channel = 0;
    const std::uintptr_t target = subject.parked_on().load(std::memory_order_acquire);
    const packed_site where{subject.parked_at().load(std::memory_order_acquire)};
    if (state == claim_state::waiting && subject.claim.load() == claim_state::waiting) {
      channel = target & ~wait_kind_mask;
      key.state = state_name(static_cast<wait_kind>(target & wait_kind_mask), channel != 0);
      key.parked = unpack(where);
    }
    group& alike = groups_[key];
    alike.channel = alike.count == 0 || alike.channel == channel ? channel : 0;
    ++alike.count;
    ++total_;
    if (std::string name = name_of(subject); !name.empty()) ++alike.names[std::move(name)];
  }

  std::size_t total() const noexcept { return total_; }

  std::vector<named_group> largest_first() && {
    std::vector<named_group> sorted(std::make_move_iterator(groups_.begin()),
                                    std::make_move_iterator(groups_.end()));
    std::sort(sorted.begin(), sorted.end(), [](const auto& a, const auto& b) {
      return a.second.count != b.second.count ? a.second.count > b.second.count : a.first < b.first;
    });
    return sorted;
  }

 private:
  const std::unordered_set<const block*> stack_holders_ = blocks_holding_stacks();
  std::map<group_key, group> groups_;
  std::size_t total_ = 0;
};

/// The length of the well-formed UTF-8 sequence that `text` starts with, or zero.
std::size_t utf8_length(std::string_view text) noexcept {
  const auto byte = [&](std::size_t i) { return static_cast<unsigned char>(text[i]); };
  if (byte(0) < 0x80) return 1;
  if (byte(0) < 0xc2 || byte(0) > 0xf4) return 0;
  const std::size_t length = byte(0) < 0xe0 ? 2 : byte(0) < 0xf0 ? 3 : 4;
  if (text.size() < length) return 0;
  const unsigned least = byte(0) == 0xe0 ? 0xa0 : byte(0) == 0xf0 ? 0x90 : 0x80;
  const unsigned most = byte(0) == 0xed ? 0x9f : byte(0) == 0xf4 ? 0x8f : 0xbf;
  if (byte(1) < least || byte(1) > most) return 0;
  for (std::size_t i = 2; i < length; ++i) {
    if ((byte(i) & 0xc0) != 0x80) return 0;
  }
  return length;
}

/// A JSON string. Bytes that are not UTF-8 become U+FFFD.
std::string json_string(std::string_view text) {
  std::string result = "\"";
  while (!text.empty()) {
    const std::size_t length = utf8_length(text);
    const auto first = static_cast<unsigned char>(text[0]);
    if (length == 0 || first < 0x20 || first == 0x7f) {
      char escape[8];
      static_cast<void>(
          std::snprintf(escape, sizeof escape, "\\u%04x", length == 0 ? 0xfffdU : first));
      result += escape;
    } else {
      if (first == '"' || first == '\\') result += '\\';
      result += text.substr(0, length);
    }
    text.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return result + '"';
}

std::string hexadecimal(std::uintptr_t address) {
  char text[24];
  static_cast<void>(std::snprintf(text, sizeof text, "%#zx", static_cast<std::size_t>(address)));
  return text;
}

std::string blocks(std::size_t count) {
  return std::to_string(count) + (count == 1 ? " block" : " blocks");
}

std::string as_text(const named_group& entry, bool with_address) {
  const auto& [key, alike] = entry;
  std::string text = "  " + blocks(alike.count) + " started at " + to_string(pack(key.start));
  if (key.state == "running") {
    text += ": running or ready";
  } else {
    text += ": parked in " + std::string(key.state) + " at " + to_string(pack(key.parked));
    if (with_address && alike.channel != 0) text += " on channel " + hexadecimal(alike.channel);
  }
  if (key.holds_stack) text += alike.count == 1 ? ", holding a stack" : ", each holding a stack";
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

std::string as_json(site place) {
  if (place.line == 0) return "null";
  return "{\"file\": " + json_string(place.file) + ", \"line\": " + std::to_string(place.line) +
         '}';
}

std::string as_json(const named_group& entry) {
  const auto& [key, alike] = entry;
  std::string text = "{\"count\": " + std::to_string(alike.count);
  text += ", \"started\": " + as_json(key.start);
  text += ", \"state\": " + json_string(key.state);
  text += ", \"parked\": " + as_json(key.parked);
  text +=
      ", \"channel\": " + (alike.channel != 0 ? json_string(hexadecimal(alike.channel)) : "null");
  text += key.holds_stack ? ", \"stack\": true" : ", \"stack\": false";
  text += ", \"names\": {";
  const char* separator = "";
  for (const auto& [name, count] : alike.names) {
    text += std::exchange(separator, ", ") + json_string(name) + ": " + std::to_string(count);
  }
  return text + "}}";
}

}  // namespace

std::string describe_blocks(const std::vector<block*>& blocks) {
  census taken;
  for (block* subject : blocks) taken.add(*subject);
  std::string text;
  for (const named_group& entry : std::move(taken).largest_first()) {
    text += '\n' + as_text(entry, false);
  }
  return text;
}

}  // namespace detail

void dump(std::ostream& out, dump_format format) {
  detail::census taken;
  detail::for_each_block(
      [](detail::block& subject, void* into) { static_cast<detail::census*>(into)->add(subject); },
      &taken);
  const std::size_t total = taken.total();
  const std::vector<detail::named_group> groups = std::move(taken).largest_first();
  if (format == dump_format::text) {
    out << detail::blocks(total) << " alive\n";
    for (const auto& entry : groups) out << detail::as_text(entry, true) << '\n';
    return;
  }
  out << "{\"live_blocks\": " << std::to_string(total) << ", \"groups\": [";
  const char* separator = "\n  ";
  for (const auto& entry : groups)
    out << std::exchange(separator, ",\n  ") << detail::as_json(entry);
  out << "]}\n";
}

}  // namespace csp
