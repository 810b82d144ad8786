// Splits one full-expression at its parks.
//
// What the source evaluates before a park becomes a step, and its value goes into the frame. What
// is left, the residue, is the user's own text with those values in place of their expressions, so
// the host compiler still resolves every overload and conversion.
//
// If that would add a move, or change an order that the program could see, the split is abandoned
// with an obstacle, and the caller runs the whole expression on a borrowed stack.
#pragma once

#include "lowering/operands.hpp"
#include "lowering/steps.hpp"

#include <optional>

namespace cspc {

/// Raw storage in which a prvalue is to be constructed.
struct destination {
  text place;
  text type;
};

class expression {
 public:
  expression(machine& owner, steps& before) : m_(owner), steps_(before) {}

  /// `survives` says that the residue is evaluated before a later park, so that its temporaries
  /// must be in the frame.
  text value(const occurrence& node, bool survives);

  /// A prvalue that is built piece by piece, or by a call, can avoid a move only in its final
  /// place.
  bool needs_destination(const occurrence& node);
  void construct(const occurrence& node, const destination& target);

  /// The type that the source gives `node`, without evaluating it.
  text type_of(const occurrence& node);
  /// Fails if a second copy of the text would have another type, as a lambda would.
  void require_repeatable_type(const occurrence& node);
  /// The type of the temporary to which a reference variable binds its initialiser `node`.
  void set_temporary_type(span node, text type) { known_temporary_ = {node, std::move(type)}; }

  [[nodiscard]] const std::optional<obstacle>& failure() const { return failure_; }

 private:
  struct argument;

  /// The residue of a node, before anything is done about the temporary that it may become.
  struct residue {
    text code;
    /// Set if the value is already in this slot.
    std::string slot;
  };

  // expression.cpp
  residue evaluate(const occurrence& node, bool survives);
  residue evaluate_anywhere(const occurrence& node, bool survives);
  text rebuild(const occurrence& node, bool survives, bool before_a_park);
  std::vector<text> lower_operands(const occurrence& parent, std::vector<operand>& operands,
                                   bool survives, bool before_a_park);
  text primitive_park(const occurrence& node, const park& site);
  text keep_temporary(const occurrence& node, residue result);
  text keep_conversion(const occurrence& node, text code);
  text spill(const std::string& made_by, slot_needs needs);
  text fail(const occurrence& node, const llvm::Twine& reason);
  text within(const operand& selected, llvm::function_ref<text()> make);
  [[nodiscard]] slot_needs needs_of(const occurrence& node) const;
  [[nodiscard]] std::optional<text> common_name(
      span tokens, llvm::function_ref<clang::QualType(const occurrence&)> type_in) const;

  // hold.cpp
  text hold(const operand& early, bool survives);
  text hold_braces(const operand& early, bool survives);
  text hold_converted(const operand& early, residue result);
  std::optional<std::string> convert_now(const occurrence& node, const residue& result);
  residue hold_as_is(const occurrence& node, residue result);
  [[nodiscard]] bool is_stable(const occurrence& node) const;
  [[nodiscard]] bool cannot_move(const occurrence& node) const;

  // branches.cpp
  std::optional<text> branching(const occurrence& node, bool survives);
  text short_circuit(text left, bool is_and, llvm::function_ref<text()> right);
  text fold(const occurrence& node, bool survives);
  void discard(const occurrence& node);
  std::string choose(const occurrence& condition, llvm::function_ref<void(bool)> arm);
  [[nodiscard]] bool is_built_in(const occurrence& node, clang::OverloadedOperatorKind kind) const;

  // construction.cpp
  bool elements_need_destination(const occurrence& node);
  void construct_elements(const occurrence& node, const destination& target);
  std::optional<text> list_in_frame(const occurrence& node, bool survives, bool always);
  std::optional<text> allocate_first(const occurrence& node, bool survives);

  // call.cpp
  residue call(const occurrence& node, const park& site, const destination* target);
  argument lower_argument(const operand& given, bool before_a_park, bool is_forwarded);
  argument lower_braced_argument(const operand& given, bool before_a_park);
  text pass(const argument& given, const std::string& signature, std::size_t index);

  machine& m_;
  steps& steps_;
  std::optional<obstacle> failure_;
  std::optional<replacement> known_temporary_;
  bool in_pack_element_ = false;
};

}  // namespace cspc
