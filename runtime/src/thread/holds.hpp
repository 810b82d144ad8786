#ifndef CSP_SRC_THREAD_HOLDS_HPP
#define CSP_SRC_THREAD_HOLDS_HPP

// What a running block has that belongs to its thread; see block/holding.hpp.

#include <array>
#include <cfenv>
#include <clocale>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <optional>
#include <vector>

#include <csp/detail/guards.hpp>

#include "base/circular_list.hpp"

namespace csp::detail {

class holds_set_aside;
struct lock_contender;

/// A lock's address, or a number for a thread_local. The low bit says that the hold is shared.
using lock_key = std::uintptr_t;
inline constexpr lock_key shared_hold = 1;

/// How a lock is unlocked, should its holder never run again.
enum class lock_kind : std::uint8_t {
  listed_only,  ///< A thread_local, or a lock that has been unlocked so.
  mutex,
  read_write,
  spin,
  c11_mutex,
  file,
  static_guard,
  once_flag,
};

struct listed_lock {
  lock_key key;
  std::uint32_t depth;  ///< How often the block holds it.
  lock_kind kind;
};

/// A signal mask as the kernel has it. glibc's `sigset_t` starts with it, and is 16 times as large.
using signal_bits = std::uint64_t;

/// A thread_local in which the block has stored a value of its own.
struct owned_variable {
  using value = std::array<unsigned char, largest_owned_variable>;

  variable_locator locate;
  std::size_t size;
  /// The thread's value while the block runs, and the block's while it is parked.
  value other;
};

struct watched_variable {
  variable_number number;
  /// The block has used it since the watch began, and so holds its lock.
  bool is_used = false;
  /// Its address has escaped, so the block holds that lock until it ends.
  bool has_escaped = false;
};

struct block_holds {
  bool any() const noexcept { return lock_count != 0 || has_values; }

  bool has_unlisted_locks() const noexcept {
    const auto add_depth = [](unsigned sum, const listed_lock& each) { return sum + each.depth; };
    return lock_count >
           std::accumulate(listed.begin(), listed.begin() + listed_count, 0U, add_depth);
  }

  void update_has_values() noexcept {
    has_values = !variables.empty() || !watches.empty() || other_floating_point ||
                 other_locale != nullptr || other_signal_mask;
  }

  /// Locks, initialisations under way and thread_local_guards.
  unsigned lock_count = 0;
  /// It has `variables`, `watches`, or one of the members named `other_`.
  bool has_values = false;
  /// Those of its locks that it took while the thread listed them, as far as they fit.
  unsigned listed_count = 0;
  std::array<listed_lock, 16> listed{};
  std::vector<owned_variable> variables;
  /// Those that have escaped, and then one for each thread_local_watch, outermost first.
  std::vector<watched_variable> watches;
  /// As owned_variable::other.
  std::optional<std::fenv_t> other_floating_point;
  locale_t other_locale = nullptr;
  std::optional<signal_bits> other_signal_mask;
};

/// For a thread on which blocks park with their locks held; see block/lock_sharing.hpp.
struct lock_sharing {
  /// It is running such a scheduler, or some of those blocks are parked.
  bool lists_locks = false;
  circular_list<holds_set_aside> holders;
  /// In order of arrival.
  circular_list<lock_contender> contenders;
};

}  // namespace csp::detail

#endif  // CSP_SRC_THREAD_HOLDS_HPP
