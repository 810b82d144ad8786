// Why a park is not lowered. The table itself is reasons.def.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace cspc {

/// What a reason leaves as it is written.
enum class reach : std::uint8_t {
  /// One call. The expression around it may still be split at other parks.
  call,
  /// A full-expression.
  expression,
  /// A statement, or the rest of a scope.
  statements,
  /// A go block, function or lambda.
  body,
  /// A function or lambda, in so far as a machine calls it.
  callee,
  /// Like `body`, but in a go block it is an error.
  refused_block,
};

enum class reason : std::uint8_t {
#define CSPC_REASON(name, leaves, message) name,
#include "diagnostics/reasons.def"
#undef CSPC_REASON
};

struct reason_entry {
  reach leaves;
  std::string_view message;
};

/// Indexed by `reason`.
inline constexpr reason_entry reason_table[] = {
#define CSPC_REASON(name, leaves, message) {reach::leaves, message},
#include "diagnostics/reasons.def"
#undef CSPC_REASON
};

constexpr const reason_entry& entry_of(reason why) {
  return reason_table[static_cast<std::size_t>(why)];
}

/// The message, with `subject` in place of its `{}`.
inline std::string message_of(reason why, std::string_view subject) {
  std::string message(entry_of(why).message);
  if (const std::size_t at = message.find("{}"); at != std::string::npos)
    message.replace(at, 2, subject);
  return message;
}

}  // namespace cspc
