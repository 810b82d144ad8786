#include "analysis/obstacles.hpp"

#include "analysis/local_statics.hpp"
#include "syntax/conditions.hpp"

#include <clang/AST/ASTContext.h>
#include <clang/AST/Attr.h>
#include <clang/Basic/Builtins.h>
#include <clang/Basic/SourceManager.h>

namespace cspc {
namespace {

using llvm::dyn_cast;
using llvm::isa;

obstacle fatal(clang::SourceLocation place, std::string reason) {
  return {place, std::move(reason), std::nullopt, true};
}

bool opens_a_level(const clang::Stmt& parent, const clang::Stmt& child) {
  if (isa<clang::CompoundStmt>(child)) return isa<clang::CompoundStmt, clang::LambdaExpr>(parent);
  const auto* const branch = dyn_cast<clang::IfStmt>(&parent);
  const bool continues_a_chain = branch != nullptr && branch->getElse() == &child;
  return (isa<clang::IfStmt>(child) && !continues_a_chain) ||
         isa<clang::ForStmt, clang::CXXForRangeStmt, clang::WhileStmt, clang::DoStmt,
             clang::SwitchStmt, clang::CXXTryStmt>(child);
}

std::optional<obstacle> nesting_below(const clang::Stmt& node, unsigned levels, unsigned depth) {
  if (levels > max_statement_nesting) {
    return fatal(node.getBeginLoc(),
                 "statements nest more than " + std::to_string(max_statement_nesting) + " deep");
  }
  if (depth > max_syntax_depth) {
    return fatal({}, "syntax nests more than " + std::to_string(max_syntax_depth) + " deep");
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

bool jumps_out(const clang::Stmt& node, bool in_loop) {
  if (isa<clang::ReturnStmt, clang::GotoStmt>(node)) return true;
  if (isa<clang::BreakStmt, clang::ContinueStmt>(node)) return !in_loop;
  // Throwing a local moves it, which a generated lambda that refers to it would not do.
  const auto* const thrown = dyn_cast<clang::CXXThrowExpr>(&node);
  if (thrown != nullptr && thrown->isThrownVariableInScope()) return true;
  in_loop |= isa<clang::ForStmt, clang::CXXForRangeStmt, clang::WhileStmt, clang::DoStmt>(node);
  bool found = false;
  for_each_evaluated_child(node,
                           [&](const clang::Stmt& child) { found |= jumps_out(child, in_loop); });
  return found;
}

std::optional<obstacle> obstacle_in_node(const clang::Stmt& node) {
  if (const auto* const call = dyn_cast<clang::CallExpr>(&node)) {
    const clang::FunctionDecl* const callee = call->getDirectCallee();
    if (callee == nullptr) return std::nullopt;
    if (callee->getBuiltinID() != 0 && callee->getName().contains("alloca") &&
        !callee->getName().contains("allocat")) {
      return fatal(call->getBeginLoc(), "memory from 'alloca' cannot survive a park");
    }
    if (callee->hasAttr<clang::ReturnsTwiceAttr>()) {
      return fatal(call->getBeginLoc(), "a context saved by 'setjmp' cannot survive a park");
    }
  } else if (isa<clang::IndirectGotoStmt>(node)) {
    return refusal(node.getBeginLoc(), "a computed goto is not lowered");
  } else if (isa<clang::StmtExpr>(node) && jumps_out(node, false)) {
    return refusal(node.getBeginLoc(), "a jump out of a statement expression is not lowered");
  }
  return std::nullopt;
}

/// Generated lambdas capture each name by reference.
bool names_what_no_reference_can(const clang::BindingDecl* binding) {
  const auto* const member = llvm::dyn_cast_or_null<clang::MemberExpr>(binding->getBinding());
  const auto* const field =
      member != nullptr ? dyn_cast<clang::FieldDecl>(member->getMemberDecl()) : nullptr;
  return field != nullptr && (field->isBitField() || field->hasAttr<clang::PackedAttr>() ||
                              field->getParent()->hasAttr<clang::PackedAttr>());
}

std::optional<obstacle> obstacle_in_variable(const clang::VarDecl& local, const variable& entry,
                                             const facts& known, const token_stream& tokens) {
  const std::string name = "'" + local.getNameAsString() + "'";
  if (!local.hasLocalStorage()) {
    if (local.getInit() == nullptr || !known.parks_in(tokens.span_of(local.getInit())))
      return std::nullopt;
    return refusal(local.getLocation(), "the initialiser of the static " + name + " parks");
  }
  if (isa<clang::ParmVarDecl>(local)) return std::nullopt;
  if (const auto* const whole = dyn_cast<clang::DecompositionDecl>(&local);
      whole != nullptr && llvm::any_of(whole->bindings(), names_what_no_reference_can)) {
    return refusal(local.getLocation(),
                   "a binding to a bit-field or a packed member is not lowered");
  }
  const auto destructor = destructor_of(local.getType());
  if (!known.parks_in(entry.scope)) return std::nullopt;
  if (local.getType()->isVariablyModifiedType()) {
    return fatal(local.getLocation(),
                 "the variable-length array " + name + " cannot live across a park");
  }
  if (local.isImplicit()) return refusal(local.getLocation(), "an anonymous union is not lowered");
  if (local.hasAttr<clang::CleanupAttr>()) {
    return refusal(local.getLocation(), "the cleanup attribute of " + name + " is not lowered");
  }
  if (destructor && destructor->function->getAccess() != clang::AS_public) {
    return refusal(local.getLocation(), "the destructor of " + name + " is not public");
  }
  return std::nullopt;
}

/// The runtime destroys a block's captures after its machine has ended.
std::optional<obstacle> parking_capture(const body& subject, const call_graph& graph) {
  if (subject.lambda == nullptr) return std::nullopt;
  for (const clang::FunctionDecl* const instance : subject.instances) {
    const auto destructor =
        destructor_of(llvm::cast<clang::CXXMethodDecl>(instance)->getFunctionObjectParameterType());
    if (destructor && graph.may_park(*destructor)) {
      return obstacle{subject.lambda->getBeginLoc(), "the destructor of a capture may park",
                      destructor};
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
    return head.valid() && !conditionals_in(*tokens[head.begin].file, tokens.written(head)).empty();
  });
}

/// A body may be printed more than once, and must mean each time what it meant to Clang.
std::optional<obstacle> obstacle_in_directives(const body& subject, const token_stream& tokens) {
  const source_file& file = *tokens[subject.tokens.begin].file;
  const clang::SourceLocation place = tokens.location(subject.tokens.begin);
  const offset_range braces = tokens.written(subject.tokens);
  const auto is_inside = [&](unsigned offset) {
    return braces.begin < offset && offset < braces.end;
  };
  if (cuts_a_conditional(file, braces) || has_conditional_in_head(subject, tokens))
    return refusal(place, "an '#if' in its head, or around one of its braces, is not lowered");
  if (subject.is_disputed)
    return refusal(place, "the compiler and Clang take different branches of an '#if' in the body");
  if (llvm::any_of(file.inclusions,
                   [&](const inclusion& each) { return is_inside(each.directive.begin); }))
    return refusal(place, "a body with an '#include' in it is not lowered");
  for (const macro_replacement& each : file.macro_replacements) {
    const auto [id, offset] = tokens.manager().getDecomposedLoc(each.earlier);
    if (is_inside(each.offset) && (id != file.id || !is_inside(offset)))
      return refusal(place, "a body that ends a macro defined outside it is not lowered");
  }
  return std::nullopt;
}

/// A lambda that is lowered in a header gets symbols of its own in each translation unit.
std::optional<obstacle> static_shared_with_other_units(const body& subject,
                                                       const token_stream& tokens) {
  if (subject.lambda == nullptr || tokens[subject.tokens.begin].file == &tokens.files().main())
    return std::nullopt;
  for (const clang::FunctionDecl* const instance : subject.instances) {
    const clang::VarDecl* const local = nested_static(*instance->getBody(), true);
    if (local != nullptr && instance->isExternallyVisible()) {
      return refusal(local->getLocation(), "the static '" + local->getNameAsString() +
                                               "' must be the same in other translation units");
    }
  }
  return std::nullopt;
}

}  // namespace

std::optional<obstacle> find_excessive_nesting(const body& subject) {
  std::optional<obstacle> found = nesting_below(*subject.function->getBody(), 0, 0);
  if (found && found->place.isInvalid()) found->place = subject.function->getBody()->getBeginLoc();
  return found;
}

std::optional<obstacle> find_obstacle_inside(const body& subject, const token_stream& tokens,
                                             const call_graph& graph) {
  const clang::Stmt& code = *subject.function->getBody();
  const source_file& file = *tokens[subject.tokens.begin].file;
  if (!isa<clang::CompoundStmt>(code)) {
    return refusal(code.getBeginLoc(), "a coroutine or a function-try-block is not lowered");
  }
  if (!file.can_be_inlined) {
    return refusal(code.getBeginLoc(),
                   "its header is not reached by '#include' from the user's own files");
  }
  std::optional<obstacle> found = parking_capture(subject, graph);
  if (!found) found = static_shared_with_other_units(subject, tokens);
  for (const auto& [name, local] : subject.known->variables) {
    for (const clang::VarDecl* const instance : local.instances) {
      if (!found) found = obstacle_in_variable(*instance, local, *subject.known, tokens);
    }
  }
  const bool parks = !subject.known->parks.empty();
  for (const clang::FunctionDecl* const instance : subject.instances) {
    for_each_evaluated(*instance->getBody(), [&](const clang::Stmt& node) {
      auto here = obstacle_in_node(node);
      if (here && (parks || !here->is_error) && !(found && found->is_error))
        found = std::move(here);
    });
  }
  if (!found) found = obstacle_in_directives(subject, tokens);
  return found;
}

}  // namespace cspc
