#pragma once

#include "analysis/calls.hpp"
#include "diagnostics/reasons.hpp"

#include <optional>
#include <string>

namespace cspc {

/// A reason for not lowering, and the place where it applies.
struct bailout {
  bailout(clang::SourceLocation place, reason why, std::string subject = {})
      : place(place), why(why), subject(std::move(subject)) {}

  /// The same, as it stops a call that may park.
  [[nodiscard]] bailout stopping(std::optional<call_target> target) && {
    call = target;
    return std::move(*this);
  }

  [[nodiscard]] std::string message() const { return message_of(why, subject); }
  /// A callee that has such a bailout is merely not lowered.
  [[nodiscard]] bool refuses_a_block() const {
    return entry_of(why).leaves == reach::refused_block && !call;
  }

  clang::SourceLocation place;
  reason why;
  /// The name or number that the message mentions.
  std::string subject;
  std::optional<call_target> call;
};

}  // namespace cspc
