#include "eligibility/body_bailouts.hpp"

#include "eligibility/host/packed_members.hpp"
#include "eligibility/local_statics.hpp"
#include "eligibility/twin_bailouts.hpp"
#include "eligibility/understood.hpp"
#include "syntax/conditions.hpp"

#include <clang/AST/ASTContext.h>
#include <clang/AST/Attr.h>
#include <clang/Basic/Builtins.h>
#include <clang/Basic/SourceManager.h>

namespace cspc {
namespace {

using llvm::dyn_cast;
using llvm::isa;

bool opens_a_level(const clang::Stmt& parent, const clang::Stmt& child) {
  if (isa<clang::CompoundStmt>(child)) return isa<clang::CompoundStmt, clang::LambdaExpr>(parent);
  const auto* const branch = dyn_cast<clang::IfStmt>(&parent);
  const bool continues_a_chain = branch != nullptr && branch->getElse() == &child;
  return (isa<clang::IfStmt>(child) && !continues_a_chain) ||
         isa<clang::ForStmt, clang::CXXForRangeStmt, clang::WhileStmt, clang::DoStmt,
             clang::SwitchStmt, clang::CXXTryStmt>(child);
}

std::optional<bailout> nesting_below(const clang::Stmt& node, unsigned levels, unsigned depth) {
  if (levels > max_statement_nesting) {
    return bailout(node.getBeginLoc(), reason::deep_statements,
                   std::to_string(max_statement_nesting));
  }
  if (depth > max_syntax_depth) {
    return bailout({}, reason::deep_syntax, std::to_string(max_syntax_depth));
  }
  for (const clang::Stmt* const child : node.children()) {
    if (child == nullptr) continue;
    if (auto found =
            nesting_below(*child, levels + (opens_a_level(node, *child) ? 1 : 0), depth + 1)) {
      return found;
    }
  }
  return std::nullopt;
}

enum class enclosed : bool { by_no_loop, by_a_loop };

bool jumps_out(const clang::Stmt& node, enclosed place) {
  if (isa<clang::ReturnStmt, clang::GotoStmt>(node)) return true;
  if (isa<clang::BreakStmt, clang::ContinueStmt>(node)) return place == enclosed::by_no_loop;
  // Throwing a local moves it, which a generated lambda that refers to it would not do.
  const auto* const thrown = dyn_cast<clang::CXXThrowExpr>(&node);
  if (thrown != nullptr && thrown->isThrownVariableInScope()) return true;
  if (isa<clang::ForStmt, clang::CXXForRangeStmt, clang::WhileStmt, clang::DoStmt>(node))
    place = enclosed::by_a_loop;
  bool found = false;
  for_each_evaluated_child(node,
                           [&](const clang::Stmt& child) { found |= jumps_out(child, place); });
  return found;
}

std::optional<bailout> bailout_in_node(const clang::Stmt& node) {
  if (const auto* const call = dyn_cast<clang::CallExpr>(&node)) {
    const clang::FunctionDecl* const callee = call->getDirectCallee();
    if (callee == nullptr) return std::nullopt;
    if (callee->getBuiltinID() != 0 && callee->getName().contains("alloca") &&
        !callee->getName().contains("allocat")) {
      return bailout(call->getBeginLoc(), reason::stack_allocation);
    }
    if (callee->hasAttr<clang::ReturnsTwiceAttr>()) {
      return bailout(call->getBeginLoc(), reason::returns_twice);
    }
  } else if (isa<clang::IndirectGotoStmt>(node)) {
    return bailout(node.getBeginLoc(), reason::computed_goto);
  } else if (isa<clang::StmtExpr>(node) && jumps_out(node, enclosed::by_no_loop)) {
    return bailout(node.getBeginLoc(), reason::jump_from_expression);
  }
  return find_unknown_in(node);
}

/// Generated lambdas capture each name by reference.
bool names_what_no_reference_can(const clang::BindingDecl* binding) {
  const auto* const member = llvm::dyn_cast_or_null<clang::MemberExpr>(binding->getBinding());
  const auto* const field =
      member != nullptr ? dyn_cast<clang::FieldDecl>(member->getMemberDecl()) : nullptr;
  return field != nullptr && (field->isBitField() || is_packed(*field));
}

std::optional<bailout> bailout_in_variable(const clang::VarDecl& local, const variable& entry,
                                           const facts& known, const token_stream& tokens) {
  const std::string name = local.getNameAsString();
  if (!local.hasLocalStorage()) {
    if (local.getInit() == nullptr || !known.parks.any_in(tokens.span_of(local.getInit())))
      return std::nullopt;
    return bailout(local.getLocation(), reason::static_initialiser, name);
  }
  if (isa<clang::ParmVarDecl>(local)) return std::nullopt;
  if (const auto* const whole = dyn_cast<clang::DecompositionDecl>(&local);
      whole != nullptr && llvm::any_of(whole->bindings(), names_what_no_reference_can)) {
    return bailout(local.getLocation(), reason::bit_field_binding);
  }
  const auto destructor = destructor_of(local.getType());
  if (!known.parks.any_in(entry.scope)) return std::nullopt;
  if (local.getType()->isVariablyModifiedType()) {
    return bailout(local.getLocation(), reason::variable_length_array, name);
  }
  if (local.isImplicit()) return bailout(local.getLocation(), reason::anonymous_union);
  if (local.hasAttr<clang::CleanupAttr>()) {
    return bailout(local.getLocation(), reason::cleanup_attribute, name);
  }
  if (destructor && destructor->function->getAccess() != clang::AS_public) {
    return bailout(local.getLocation(), reason::private_destructor, name);
  }
  return find_unknown_attribute(local);
}

/// A resumption may not jump past such a type. A lambda, in which a `return` is evaluated, can
/// capture an array of one dimension and nothing else of the kind.
std::optional<bailout> find_variable_length_type(const body& subject, const token_stream& tokens) {
  const facts& known = *subject.known;
  std::optional<bailout> found;
  const auto check = [&](const clang::NamedDecl& declared, bool may_be_passed) {
    const span rest{tokens.index_of(declared.getLocation()) + 1, subject.tokens.end};
    bool is_in_lambda = false;
    for (token_index at = rest.begin; at < rest.end; ++at) {
      if (!tokens.is(at, clang::tok::kw_return) && known.named_results.count(at) == 0) continue;
      for (const token_index end = tokens.find({at, rest.end}, clang::tok::semi); at < end; ++at)
        is_in_lambda |= tokens.spelling(at) == declared.getName();
    }
    if (is_in_lambda || (may_be_passed && known.parks.any_in(rest)))
      found = bailout(declared.getLocation(), reason::variable_length_type);
  };
  for (const clang::FunctionDecl* const instance : subject.instances) {
    for (const clang::Decl* const each : instance->decls()) {
      const auto* const alias = dyn_cast<clang::TypedefNameDecl>(each);
      if (alias != nullptr && alias->getUnderlyingType()->isVariablyModifiedType())
        check(*alias, true);
      const auto* const local = dyn_cast<clang::VarDecl>(each);
      if (local == nullptr || !local->getType()->isVariablyModifiedType()) continue;
      const clang::ArrayType* const array = local->getType()->getAsArrayTypeUnsafe();
      if (array == nullptr || array->getElementType()->isVariablyModifiedType())
        check(*local, false);
    }
  }
  return found;
}

/// The runtime destroys a block's captures after its machine has ended.
std::optional<bailout> parking_capture(const body& subject, const call_graph& graph) {
  if (subject.lambda == nullptr) return std::nullopt;
  for (const clang::FunctionDecl* const instance : subject.instances) {
    const auto destructor =
        destructor_of(llvm::cast<clang::CXXMethodDecl>(instance)->getFunctionObjectParameterType());
    if (destructor && graph.may_park(*destructor)) {
      return bailout(subject.lambda->getBeginLoc(), reason::destructor_of_capture)
          .stopping(destructor);
    }
  }
  return std::nullopt;
}

/// Such a head is printed in pieces.
bool has_conditional_in_head(const body& subject, const token_stream& tokens) {
  return llvm::any_of(subject.function->redecls(), [&](const clang::FunctionDecl* declaration) {
    const clang::Decl* const pattern = declaration->getDescribedFunctionTemplate();
    span head = subject.lambda != nullptr
                    ? tokens.span_of(subject.lambda)
                    : tokens.span_of(pattern != nullptr ? pattern : declaration);
    if (head.contains(subject.tokens)) head.end = subject.tokens.begin + 1;
    if (subject.lambda == nullptr) head.begin = after_attributes(head.begin, tokens);
    return head.valid() && !conditionals_in(*tokens[head.begin].file, tokens.written(head)).empty();
  });
}

/// A body may be printed more than once, and must mean each time what it meant to Clang.
std::optional<bailout> bailout_in_directives(const body& subject, const token_stream& tokens) {
  const source_file& file = *tokens[subject.tokens.begin].file;
  const clang::SourceLocation place = tokens.location(subject.tokens.begin);
  const offset_range braces = tokens.written(subject.tokens);
  const auto is_inside = [&](unsigned offset) {
    return braces.begin < offset && offset < braces.end;
  };
  if (cuts_a_conditional(file, braces) || has_conditional_in_head(subject, tokens))
    return bailout(place, reason::conditional_in_head);
  if (subject.is_rejected) return bailout(place, reason::rejected_by_compiler);
  if (llvm::any_of(file.inclusions,
                   [&](const inclusion& each) { return is_inside(each.directive.begin); }))
    return bailout(place, reason::inclusion);
  for (const macro_replacement& each : file.macro_replacements) {
    const auto [id, offset] = tokens.manager().getDecomposedLoc(each.earlier);
    if (is_inside(each.offset) && (id != file.id || !is_inside(offset)))
      return bailout(place, reason::ends_a_macro);
  }
  return std::nullopt;
}

/// A lambda that is lowered in a header gets symbols of its own in each translation unit.
std::optional<bailout> static_shared_with_other_units(const body& subject,
                                                      const token_stream& tokens) {
  if (subject.lambda == nullptr || tokens[subject.tokens.begin].file == &tokens.files().main())
    return std::nullopt;
  for (const clang::FunctionDecl* const instance : subject.instances) {
    const clang::VarDecl* const local = any_static(*instance->getBody());
    if (local != nullptr && instance->isExternallyVisible()) {
      return bailout(local->getLocation(), reason::static_of_shared_lambda,
                     local->getNameAsString());
    }
  }
  return std::nullopt;
}

}  // namespace

std::optional<bailout> find_excessive_nesting(const body& subject) {
  std::optional<bailout> found = nesting_below(*subject.function->getBody(), 0, 0);
  if (found && found->place.isInvalid()) found->place = subject.function->getBody()->getBeginLoc();
  return found;
}

std::optional<bailout> find_bailout_inside(const body& subject, const token_stream& tokens,
                                           const call_graph& graph) {
  const clang::Stmt& code = *subject.function->getBody();
  const source_file& file = *tokens[subject.tokens.begin].file;
  if (!isa<clang::CompoundStmt>(code)) {
    return bailout(code.getBeginLoc(), reason::not_a_compound);
  }
  if (!file.can_be_inlined) {
    return bailout(code.getBeginLoc(), reason::header_out_of_reach);
  }
  std::optional<bailout> found = find_unknown_attribute(*subject.function);
  if (!found) found = parking_capture(subject, graph);
  if (!found) found = static_shared_with_other_units(subject, tokens);
  for (const auto& [name, local] : subject.known->variables) {
    for (const clang::VarDecl* const instance : local.instances) {
      if (!found) found = bailout_in_variable(*instance, local, *subject.known, tokens);
    }
  }
  const bool parks = !subject.known->parks.sites.empty();
  for (const clang::FunctionDecl* const instance : subject.instances) {
    for_each_evaluated(*instance->getBody(), [&](const clang::Stmt& node) {
      auto here = bailout_in_node(node);
      if (here && (parks || !here->refuses_a_block()) && !(found && found->refuses_a_block()))
        found = std::move(here);
    });
  }
  if (!found) found = find_variable_length_type(subject, tokens);
  if (const token_index name = subject.known->unkept_named_result; !found && name != no_token)
    found = bailout(tokens.location(name), reason::result_in_place, tokens.spelling(name));
  if (!found) found = bailout_in_directives(subject, tokens);
  return found;
}

}  // namespace cspc
