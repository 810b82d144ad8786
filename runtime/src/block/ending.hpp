#ifndef CSP_SRC_BLOCK_ENDING_HPP
#define CSP_SRC_BLOCK_ENDING_HPP

// How a block ended, which its shared words hold until it is freed.

#include <atomic>
#include <cstdint>
#include <cstring>
#include <exception>

#include <csp/detail/block.hpp>

namespace csp::detail {

/// A block that unwound from its own cancellation has an error too, which counts as seen.
enum class ending : std::uint8_t { succeeded, failed, failure_seen };

inline ending ending_of(block& ended) noexcept {
  return static_cast<ending>(ended.final_state().load(std::memory_order_relaxed));
}

inline void set_ending(block& ended, ending how) noexcept {
  ended.final_state().store(static_cast<std::uintptr_t>(how), std::memory_order_release);
}

/// Moves an exception into or out of a word, which owns it meanwhile as an exception_ptr would.
template <class Word>
void swap_held(std::exception_ptr& error, Word& held) noexcept {
  static_assert(sizeof error == sizeof(Word[1]));
  const Word before = held;
  std::memcpy(static_cast<void*>(&held), static_cast<void*>(&error), sizeof error);
  std::memcpy(static_cast<void*>(&error), static_cast<const void*>(&before), sizeof error);
}

void store_error(block& self, std::exception_ptr error, ending how) noexcept;

/// A copy of the error, which then counts as handled.
std::exception_ptr observe_error(block& failed) noexcept;

/// Reports the error first, unless it was observed.
void destroy_error(block& failed) noexcept;

/// Null unless the block has failed and nobody has observed that. It may be freed or reused
/// meanwhile.
std::exception_ptr unobserved_error(block& subject) noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_BLOCK_ENDING_HPP
