#ifndef CSP_SRC_MEMORY_TRIMMER_HPP
#define CSP_SRC_MEMORY_TRIMMER_HPP

// Giving cached memory back to the system once it has gone unused.
//
// A cache that has grown large asks for a thread, which calls its trim function once each period
// and ends when no cache wants more. The caches note the least that they held during a period, so
// what a busy program keeps reusing is left alone.

#include <chrono>
#include <cstdint>

namespace csp::detail {

inline constexpr std::chrono::milliseconds trim_period{600};

enum class cache_kind : std::uint8_t { objects, stacks };
enum class trim_result : bool { settled, call_again };

using trim_function = trim_result (*)() noexcept;

/// Does nothing in a process whose blocks all run on threads of its own.
void request_trimming(cache_kind kind, trim_function trim) noexcept;

}  // namespace csp::detail

#endif  // CSP_SRC_MEMORY_TRIMMER_HPP
