// Sees an expression as the user wrote it, and what the compiler implicitly does with its value.
#pragma once

#include "syntax/token_stream.hpp"

#include <clang/AST/ExprCXX.h>

namespace cspc {

/// One occurrence of a written expression, in a template or in one of its instantiations.
struct occurrence {
  const clang::Expr* written = nullptr;
  /// With the parentheses and implicit nodes around it.
  const clang::Expr* whole = nullptr;
  span tokens;

  /// A scalar is read from it.
  bool loaded = false;
  /// It is a prvalue that becomes a temporary of its own type.
  bool materialised = false;
  /// It is a prvalue that is built directly in a variable, parameter, member or result. A scalar
  /// counts if it is used as it is.
  bool initialises_object = false;
  bool discarded = false;
  /// A constructor or conversion function is applied to it; one that only copies or moves it.
  bool converted = false;
  bool copied = false;
  /// The temporary that an implicit conversion of it makes.
  const clang::MaterializeTemporaryExpr* converted_temporary = nullptr;
  /// One of its temporaries lives as long as a variable.
  bool extended = false;
  /// It names a local that `return` or `throw` moves from.
  bool implicitly_moved = false;
  /// It is the body of a block, and cspc wraps it in a temporary of its own.
  bool adapted = false;
  /// How many overloaded `->` are applied to it.
  unsigned arrows = 0;
  /// The function, of the body's instances, in which it stands.
  const clang::FunctionDecl* instance = nullptr;
  /// It is the braced array behind a `std::initializer_list`.
  bool backs_a_list = false;

  [[nodiscard]] clang::QualType type() const { return written->getType(); }
};

enum class value_use : bool { used, discarded };

using occurrence_visitor = llvm::function_ref<void(const occurrence&)>;

/// The written expressions in `whole`: one, unless it is a node that no tokens stand for.
void for_each_written(const clang::Expr& whole, value_use use, const token_stream& tokens,
                      occurrence_visitor visit);

/// The written expressions directly below `parent`. A function's name is none; the object of a
/// member call is one. A list's backing array is visited with the span of its braces, which may be
/// the parent's own.
void for_each_operand(const occurrence& parent, const token_stream& tokens,
                      occurrence_visitor visit);

}  // namespace cspc
