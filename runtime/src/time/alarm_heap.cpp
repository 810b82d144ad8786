#include "time/alarm_heap.hpp"

#include <algorithm>
#include <utility>

namespace csp::detail {
namespace {

constexpr std::size_t arity = 4;
/// The room that it keeps however few members are left.
constexpr std::size_t least_capacity = 4096;

}  // namespace

void alarm_heap::add(alarm& target, steady::time_point due) {
  if (size() == entries_.capacity() && size() >= least_capacity) {
    std::vector<entry> larger;
    larger.reserve(2 * size());
    larger.assign(entries_.begin(), entries_.end());
    // malloc would keep the pages of the hole that this leaves.
    discard_pages(entries_.data(), entries_.data() + size());
    entries_ = std::move(larger);
  }
  entries_.emplace_back();
  sift_up(size() - 1, {due, &target});
}

void alarm_heap::remove(alarm& member) noexcept {
  const std::size_t hole = std::exchange(member.position, alarm::unset);
  const entry last = entries_.back();
  entries_.pop_back();
  if (hole != size()) {
    last.due < entries_[hole].due ? sift_up(hole, last) : sift_down(hole, last);
  }
  if (entries_.capacity() > least_capacity && size() < entries_.capacity() / 8) {
    entries_.shrink_to_fit();
  }
}

void alarm_heap::postpone(alarm& member, steady::time_point due) noexcept {
  sift_down(member.position, {due, &member});
}

void alarm_heap::place(std::size_t position, entry moved) noexcept {
  entries_[position] = moved;
  moved.target->position = static_cast<std::uint32_t>(position);
}

void alarm_heap::sift_up(std::size_t position, entry moved) noexcept {
  while (position != 0) {
    const std::size_t parent = (position - 1) / arity;
    if (entries_[parent].due <= moved.due) break;
    place(std::exchange(position, parent), entries_[parent]);
  }
  place(position, moved);
}

void alarm_heap::sift_down(std::size_t position, entry moved) noexcept {
  for (std::size_t first = 0; (first = position * arity + 1) < size();) {
    std::size_t least = first;
    for (std::size_t child = first + 1; child < std::min(first + arity, size()); ++child) {
      if (entries_[child].due < entries_[least].due) least = child;
    }
    if (moved.due <= entries_[least].due) break;
    place(std::exchange(position, least), entries_[least]);
  }
  place(position, moved);
}

}  // namespace csp::detail
