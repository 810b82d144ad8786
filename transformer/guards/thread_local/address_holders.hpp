// Where one function puts the addresses of thread_locals: in its locals and the members of `*this`,
// which so become aliases; in its caller's objects; or where no analysis can follow them.
#pragma once

#include "guards/thread_local/access_context.hpp"
#include "guards/thread_local/use_search.hpp"

namespace cspc {

/// An expression that is a variable or a part of it, or that holds such an address.
struct variable_handle {
  const clang::VarDecl* variable;
  const clang::Expr* source;
  const clang::Expr* at;
  bool is_pointer;
  bool is_whole;

  [[nodiscard]] clang::QualType type() const { return variable->getType().getNonReferenceType(); }
};

class address_holders {
 public:
  using variable_list = llvm::SmallSetVector<const clang::VarDecl*, 1>;

  /// What says that a callee stores an address. Only one that is sure to be in a global escapes.
  enum class evidence : std::uint8_t {
    /// Sure.
    its_code,
    /// An installed library's code, or code that itself has less than sure evidence. It may well
    /// keep a copy, so this is sure only for a container of addresses.
    unclear_code,
    /// Sure: the standard library's containers keep what their types allow.
    standard_types,
    types_alone,
  };

  address_holders(const access_context& context, use_search& search, function_uses& found)
      : context_(context), search_(search), found_(found) {}

  [[nodiscard]] const llvm::DenseMap<const clang::ValueDecl*, variable_list>& aliases() const {
    return aliases_;
  }
  /// Whether there has been a new alias since the last call.
  bool take_news() { return std::exchange(has_new_alias_, false); }

  /// Makes the parameter an alias of a variable, for which it also stands.
  void add_parameter(const clang::VarDecl& parameter) { aliases_[&parameter].insert(&parameter); }

  /// `place` is, or points at, where the address is put.
  void store(const variable_handle& used, const clang::Expr& place, bool is_sure = true);
  void store_in_operands(const variable_handle& used, const clang::Expr& call, evidence known);
  void store_in_variable(const variable_handle& used, const clang::VarDecl& holder,
                         bool is_sure = true);
  /// `initialiser` is of a member or a base of `*this`.
  void store_by(const variable_handle& used, const clang::CXXCtorInitializer& initialiser);
  /// `becomes_integer` says that a callee makes an integer of the address first.
  void let_escape(const variable_handle& used, bool becomes_integer = false);

 private:
  void bind(const variable_handle& used, const clang::ValueDecl& alias);
  void note_update(const variable_handle& used);

  const access_context& context_;
  use_search& search_;
  function_uses& found_;
  llvm::DenseMap<const clang::ValueDecl*, variable_list> aliases_;
  bool has_new_alias_ = false;
};

}  // namespace cspc
