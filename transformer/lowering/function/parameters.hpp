// A function's parameter list, as its stub and its twin declare it.
#pragma once

#include "lowering/context/file_context.hpp"

#include <vector>

namespace cspc {

/// Only the first declaration of a function may give its default arguments.
enum class defaults : bool { omitted, given };

class parameter_list {
 public:
  /// `parentheses` may be empty, for a lambda that has none.
  parameter_list(file_context& file, const clang::FunctionDecl& function, span parentheses);

  /// As written, but each with a name.
  [[nodiscard]] text for_stub(defaults shown) const;
  /// The same list for use inside the function or its twin, where a parameter may hide the name of
  /// a type.
  [[nodiscard]] text restated() const;
  /// `signature<id, result, …>`, in terms of those names.
  [[nodiscard]] text signature(std::size_t id, const text& result) const;
  /// The tag, then each parameter; by reference if the caller keeps it.
  [[nodiscard]] text for_twin(const text& tag, defaults shown) const;
  /// The twin's parameters as further arguments of a call, each after a comma.
  [[nodiscard]] text forwarded() const;
  /// Until the printer's current scope ends, `decltype` of a parameter in `tokens` gives the type
  /// that the function declares, and not the twin's reference.
  void edit_declared_types(span tokens) const;
  /// The capture list of the twin's machine.
  [[nodiscard]] text captures() const;

 private:
  struct parameter {
    const clang::ParmVarDecl* declaration;
    /// Without the default argument.
    span tokens;
    span default_argument;
    /// Where its name is, or would be.
    token_index name;
  };

  [[nodiscard]] static std::string name_of(const parameter& each);
  [[nodiscard]] text with_insertion(const parameter& each, token_index before,
                                    const std::string& inserted) const;
  [[nodiscard]] bool has_hidden_type(const parameter& each) const;
  [[nodiscard]] text restated_type(const parameter& each) const;
  [[nodiscard]] text twin_default(const parameter& each) const;
  [[nodiscard]] token_index top_level_const(const parameter& each) const;

  file_context& file_;
  std::vector<parameter> parameters_;
};

}  // namespace cspc
