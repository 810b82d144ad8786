#include "analysis/obstacles.hpp"

#include "analysis/types.hpp"

#include <clang/AST/ASTContext.h>
#include <clang/AST/Attr.h>
#include <clang/Basic/Builtins.h>
#include <clang/Basic/SourceManager.h>

namespace cspc {
namespace {

using llvm::dyn_cast;
using llvm::isa;

obstacle refusal(clang::SourceLocation place, std::string reason) {
  return {place, std::move(reason), std::nullopt};
}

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

std::optional<obstacle> obstacle_in_variable(const clang::VarDecl& local, const variable& entry,
                                             const facts& known, const token_stream& tokens) {
  const std::string name = "'" + local.getNameAsString() + "'";
  if (!local.hasLocalStorage()) {
    if (local.getInit() == nullptr || !known.parks_in(tokens.span_of(local.getInit())))
      return std::nullopt;
    return refusal(local.getLocation(), "the initialiser of the static " + name + " parks");
  }
  if (isa<clang::ParmVarDecl>(local)) return std::nullopt;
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

/// A body may be printed more than once, and must mean the same each time.
std::optional<obstacle> obstacle_in_directives(const body& subject, const token_stream& tokens) {
  const source_file& file = *tokens[subject.tokens.begin].file;
  const clang::SourceLocation place = tokens.location(subject.tokens.begin);
  const auto is_inside = [&](unsigned offset) {
    return tokens[subject.tokens.begin].written.begin < offset &&
           offset < tokens[subject.tokens.end - 1].written.end;
  };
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

/// A twin has copies of the function's nested lambdas and local classes.
const clang::VarDecl* nested_static(const clang::Stmt& node, bool nested) {
  if (const auto* const declarations = dyn_cast<clang::DeclStmt>(&node)) {
    for (const clang::Decl* const declared : declarations->decls()) {
      const auto* const local = dyn_cast<clang::VarDecl>(declared);
      if (nested && local != nullptr && local->isStaticLocal() && !local->isConstexpr())
        return local;
      const auto* const type = dyn_cast<clang::CXXRecordDecl>(declared);
      if (type == nullptr || !type->isThisDeclarationADefinition()) continue;
      for (const clang::CXXMethodDecl* const method : type->methods()) {
        const auto* const found =
            method->getBody() ? nested_static(*method->getBody(), true) : nullptr;
        if (found != nullptr) return found;
      }
    }
  }
  for (const clang::Stmt* const child : node.children()) {
    const bool inner = nested || isa<clang::LambdaExpr, clang::StmtExpr>(node);
    if (const auto* const found = child != nullptr ? nested_static(*child, inner) : nullptr)
      return found;
  }
  return nullptr;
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

bool is_local_to(clang::QualType type, const clang::FunctionDecl& function) {
  return mentions(type, [&](const clang::TagDecl& tag) { return function.Encloses(&tag); });
}

std::optional<obstacle> obstacle_to_wrapping(const body& subject) {
  const clang::SourceLocation place = subject.lambda->getBeginLoc();
  if (llvm::any_of(subject.function->parameters(), [](const auto* each) {
        return each->hasDefaultArg() && !each->getType()->isScalarType();
      })) {
    return refusal(place, "a lambda with a default argument that is not a scalar is not lowered");
  }
  for (const clang::FunctionDecl* const instance : subject.instances) {
    const auto& method = *llvm::cast<clang::CXXMethodDecl>(instance);
    if (method.isStatic()) return refusal(place, "a static lambda is not lowered");
    for (const clang::Decl* const member : method.getParent()->decls()) {
      const auto* const generic = dyn_cast<clang::FunctionTemplateDecl>(member);
      if (llvm::isa_and_nonnull<clang::CXXConversionDecl>(member->getAsFunction()) &&
          (generic != nullptr ? !generic->specializations().empty() : member->isUsed())) {
        return refusal(place, "a lambda that is converted to a function pointer is not lowered");
      }
    }
  }
  return std::nullopt;
}

/// A class befriends one specialisation, as in `friend f<>(…)`, and so not its twin.
bool has_specialisation_as_friend(const body& subject) {
  const auto is_befriended = [](const clang::FunctionDecl* function) {
    return llvm::any_of(function->redecls(), [](const clang::FunctionDecl* each) {
      return each->getFriendObjectKind() != clang::Decl::FOK_None;
    });
  };
  return !is_befriended(subject.function) && llvm::any_of(subject.instances, is_befriended);
}

std::optional<obstacle> obstacle_to_twin(const body& subject, const token_stream& tokens) {
  const clang::FunctionDecl& function = *subject.function;
  const clang::SourceLocation place = function.getLocation();
  if (isa<clang::CXXConstructorDecl, clang::CXXDestructorDecl, clang::CXXConversionDecl>(
          function) ||
      function.getLiteralIdentifier() != nullptr || function.isMain()) {
    return refusal(place, "such a function is not lowered");
  }
  if (function.getTemplateSpecializationKind() == clang::TSK_ExplicitSpecialization) {
    return refusal(place, "an explicit specialisation is not lowered");
  }
  if (has_specialisation_as_friend(subject)) {
    return refusal(place, "a template that is a friend in one specialisation is not lowered");
  }
  for (const clang::FunctionDecl* const declaration : function.redecls()) {
    const source_file* const file = tokens.files().containing(declaration->getLocation());
    if (file == nullptr || !file->can_be_inlined || declaration->isLocalExternDecl() ||
        !declaration->getFunctionTypeLoc()) {
      return refusal(declaration->getLocation(), "cspc cannot add to this declaration of it");
    }
  }
  const clang::FunctionTypeLoc type = function.getFunctionTypeLoc();
  if (!function.getType()->castAs<clang::FunctionProtoType>()->hasTrailingReturn() &&
      tokens.index_of(type.getReturnLoc().getEndLoc()) > tokens.index_of(place) &&
      type.getReturnLoc().getEndLoc().isValid()) {
    return refusal(place,
                   "a return type that is written around the function's name is not lowered");
  }
  if (llvm::any_of(subject.instances,
                   [](const auto* f) { return is_local_to(f->getReturnType(), *f); })) {
    return refusal(place, "it returns a type of its own, which a second body cannot name");
  }
  if (const clang::VarDecl* const local = nested_static(*function.getBody(), false)) {
    return refusal(local->getLocation(),
                   "a static in a nested lambda or class cannot be shared with a second body");
  }
  for (const auto& [name, local] : subject.known->variables) {
    if (sharing_for(local, subject, tokens) == static_sharing::impossible) {
      return refusal(tokens.location(name), "the static '" + tokens.spelling(name) +
                                                "' cannot be shared with a second body");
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

std::optional<obstacle> find_obstacle_to_calling(const body& subject, const token_stream& tokens) {
  if (subject.function->isVariadic() || subject.function->hasCXXExplicitFunctionObjectParameter()) {
    return refusal(subject.function->getLocation(),
                   "a function with '...' or an explicit object parameter is not lowered");
  }
  return subject.lambda != nullptr ? obstacle_to_wrapping(subject)
                                   : obstacle_to_twin(subject, tokens);
}

bool can_be_written_twice(const body& lambda) {
  const clang::LambdaExpr& written = *lambda.lambda;
  const auto only_refers = [&](const clang::LambdaCapture& each) {
    return each.getCaptureKind() == clang::LCK_This ||
           (each.getCaptureKind() == clang::LCK_ByRef && !written.isInitCapture(&each));
  };
  return written.getCaptureDefault() != clang::LCD_ByCopy &&
         llvm::all_of(written.captures(), only_refers) &&
         nested_static(*written.getBody(), true) == nullptr &&
         llvm::none_of(lambda.instances,
                       [](const auto* each) { return is_local_to(each->getReturnType(), *each); });
}

std::vector<const clang::NamedDecl*> template_parameters_of(const clang::FunctionDecl& function) {
  std::vector<const clang::TemplateParameterList*> lists;
  if (const auto* const own = function.getDescribedTemplateParams()) lists.push_back(own);
  for (unsigned i = function.getNumTemplateParameterLists(); i-- > 0;) {
    lists.push_back(function.getTemplateParameterList(i));
  }
  for (const auto* scope = function.getLexicalDeclContext(); scope != nullptr;
       scope = scope->getLexicalParent()) {
    if (const auto* const outer = llvm::cast<clang::Decl>(scope)->getDescribedTemplateParams()) {
      lists.push_back(outer);
    }
  }
  std::vector<const clang::NamedDecl*> parameters;
  for (const auto* const list : llvm::reverse(lists)) llvm::append_range(parameters, *list);
  return parameters;
}

static_sharing sharing_for(const variable& local, const body& owner, const token_stream& tokens) {
  if (!local.instances.front()->isStaticLocal() || local.all([](const clang::VarDecl& each) {
        return each.isUsableInConstantExpressions(each.getASTContext());
      })) {
    return static_sharing::not_needed;
  }
  const bool has_key =
      llvm::all_of(template_parameters_of(*owner.function), [](const auto* parameter) {
        return !isa<clang::TemplateTemplateParmDecl>(parameter) && !parameter->isImplicit();
      });
  if (!has_key || local.any([](const clang::VarDecl& each) {
        const auto& function = *llvm::cast<clang::FunctionDecl>(each.getDeclContext());
        return each.getType()->isReferenceType() || isa<clang::DecompositionDecl>(each) ||
               is_local_to(each.getType(), function);
      })) {
    return static_sharing::impossible;
  }
  if (local.all([](const clang::VarDecl& each) {
        return !has_destructor(each.getType()) &&
               (each.getInit() == nullptr ||
                each.getInit()->isConstantInitializer(each.getASTContext(), false));
      })) {
    return static_sharing::exposed;
  }
  // Moving it changes its symbol, which another translation unit may use.
  const bool is_shared_with_others =
      tokens[owner.tokens.begin].file != &tokens.files().main() &&
      llvm::any_of(owner.instances, [](const auto* each) { return each->isExternallyVisible(); });
  return is_shared_with_others ||
                 local.any([](const auto& each) { return each.getType()->isArrayType(); })
             ? static_sharing::impossible
             : static_sharing::moved;
}

}  // namespace cspc
