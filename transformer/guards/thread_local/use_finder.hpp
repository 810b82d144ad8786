// Follows each mention of a variable in one function outwards, through members, elements and
// addresses, to the expression that consumes it.
#pragma once

#include "guards/thread_local/access_context.hpp"
#include "guards/thread_local/address_holders.hpp"
#include "guards/thread_local/call_effects.hpp"
#include "guards/thread_local/thread_keys.hpp"
#include "guards/thread_local/use_search.hpp"

namespace cspc {

class use_finder {
 public:
  use_finder(const clang::FunctionDecl& definition, use_search& search)
      : definition_(definition),
        search_(search),
        context_(definition, search.waits),
        holders_(context_, search, found_) {}

  function_uses find() &&;
  parameter_use follow_parameter(const clang::VarDecl& parameter) &&;

 private:
  using handle = variable_handle;

  void visit(const clang::Stmt& node);
  void visit_key(const clang::Expr& call, const key_access& key);
  void visit_alias(const clang::Expr& name, const clang::ValueDecl& alias);
  void follow(handle next);
  /// True if `parent` is a handle too.
  bool step(handle& used, const clang::Stmt& parent);
  void pass_on_integer(const handle& used, const clang::Stmt& parent);
  /// For an object that an address leads to. Always true.
  bool reach(handle& used, clang::QualType object);
  bool step_member(handle& used, const clang::MemberExpr& member);
  [[nodiscard]] bool is_owning_pointer(const handle& used) const;
  /// An integer that is wide enough may be one.
  [[nodiscard]] bool is_address(const clang::Expr& value, const handle& used) const;
  bool step_cast(handle& used, const clang::CastExpr& cast);
  bool step_unary(handle& used, const clang::UnaryOperator& unary);
  bool step_binary(handle& used, const clang::BinaryOperator& binary);
  /// `value` is null if there is none to be seen.
  void assign(const handle& used, const clang::Stmt& consumer, const clang::Expr* value);
  void note_hold(const handle& used, const clang::Stmt& consumer);
  void record(const handle& used, variable_access::kind how, const clang::Stmt& consumer,
              const clang::FunctionDecl* callee = nullptr);
  [[nodiscard]] bool is_owner_itself(const handle& used, variable_access::kind how,
                                     const clang::FunctionDecl* callee) const;
  void note_test(const clang::Stmt& access);

  // In call_steps.cpp.
  void visit_calls(const clang::Expr& call);
  void visit_call(const clang::Expr& call, call_target target);
  bool step_construction(handle& used, const clang::CXXConstructExpr& made);
  bool step_call(handle& used, const clang::CallExpr& call);
  /// Where the address goes that a call is given other than as its object.
  bool step_argument(handle& used, const clang::CallExpr& call);
  void note_escapes(const handle& used, const parameter_use& by_callee);
  /// Always true.
  bool become_result(handle& used, const clang::Expr& call);
  [[nodiscard]] call_effect effect_of(const clang::CallExpr& call, const handle& used,
                                      bool is_object) const;

  const clang::FunctionDecl& definition_;
  use_search& search_;
  const access_context context_;
  function_uses found_;
  address_holders holders_;
  /// Null unless the search is for this parameter.
  const clang::VarDecl* parameter_ = nullptr;
  parameter_use of_parameter_;
  bool has_tested_ = false;
};

}  // namespace cspc
