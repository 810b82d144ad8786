#ifndef CSP_SRC_EXPLORE_REPLAY_TOKEN_HPP
#define CSP_SRC_EXPLORE_REPLAY_TOKEN_HPP

// A schedule, and the call of csp::explore that it belongs to, as one word for CSP_REPLAY.

#include <cstdint>
#include <string>
#include <string_view>

#include <csp/detail/site.hpp>

#include "explore/schedule.hpp"

namespace csp::detail {

/// Names a call by its line and the name of its file, in whatever folder that is built.
enum class call_id : std::uint32_t {};

call_id id_of(site call) noexcept;

struct replay {
  call_id call{};
  /// Its switches are by step, if it has any.
  schedule plan;
};

std::string to_token(const replay& subject);

/// Throws std::invalid_argument.
replay from_token(std::string_view token);

}  // namespace csp::detail

#endif  // CSP_SRC_EXPLORE_REPLAY_TOKEN_HPP
