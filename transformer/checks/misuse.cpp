#include "checks/misuse.hpp"

#include "analysis/runtime_names.hpp"

#include <clang/AST/IgnoreExpr.h>
#include <clang/Basic/SourceManager.h>

namespace cspc {
namespace {

using llvm::dyn_cast;

/// The rvalue at which `arm` points, if it is a `put_op` that does not own its value.
const clang::Expr* referent_of_arm(const clang::Expr& arm) {
  const auto* const call = dyn_cast<clang::CallExpr>(
      clang::IgnoreExprNodes(&arm, clang::IgnoreImplicitSingleStep, clang::IgnoreParensSingleStep));
  if (call == nullptr || call->getDirectCallee() == nullptr ||
      !is_csp(*call->getDirectCallee(), "put_op")) {
    return nullptr;
  }
  const clang::CXXRecordDecl* const made = call->getType()->getAsCXXRecordDecl();
  return made != nullptr && is_csp_internal(*made) ? call->getArg(1)->IgnoreParens() : nullptr;
}

bool moves_a_local(const clang::Expr& value) {
  const auto* const call = dyn_cast<clang::CallExpr>(&value);
  if (call == nullptr || !call->isCallToStdMove()) return false;
  const auto* const name = dyn_cast<clang::DeclRefExpr>(call->getArg(0)->IgnoreParens());
  const auto* const local = name != nullptr ? dyn_cast<clang::VarDecl>(name->getDecl()) : nullptr;
  return local != nullptr && local->hasLocalStorage() && !local->getType()->isReferenceType() &&
         !name->refersToEnclosingVariableOrCapture();
}

enum class waiting_form : bool { parking, blocking };
enum class kept_in : bool { variable, result };

class misuse_finder {
 public:
  misuse_finder(const source_index& code, diagnostics& report)
      : code_(code), files_(code.tokens.files()), report_(report) {}

  void check_operand(const clang::Stmt& node) {
    const auto* const applied = dyn_cast<clang::Expr>(&node);
    if (applied == nullptr || channel_operator_of(node, files_) == nullptr) return;
    const auto* const call = dyn_cast<clang::CallExpr>(applied);
    if (call != nullptr && primitive_called_by(*call, files_)) return;
    const auto* const operand =
        call != nullptr ? call->getArg(0) : llvm::cast<clang::Expr>(*node.child_begin());
    if (operand->isTypeDependent() || applied->isTypeDependent()) return;
    report_.report_not_a_channel(applied->getExprLoc(), operand->IgnoreImpCasts()->getType());
  }

  void forbid_parks(const clang::Stmt& code, llvm::StringRef where) {
    for_each_primitive(code, [&](const primitive& used) {
      if (used.blocking) return;
      const std::string remedy = other_form(used);
      const bool has_twin = used.name != "yield";
      report_.error(used.place,
                    "'" + form_of(used, waiting_form::parking) +
                        "' parks, which cannot be done directly " + where +
                        "; use the blocking form '" + remedy + "', or move it into a go block",
                    has_twin ? fix_for(used, remedy) : fix_it{});
    });
  }

  void forbid_blocking(const clang::Stmt& code) {
    for_each_evaluated(code, [&](const clang::Stmt& node) { forbid_blocking_alt(node); });
    for_each_primitive(code, [&](const primitive& used) {
      if (!used.blocking) return;
      const std::string remedy = other_form(used);
      report_.error(used.place,
                    "'" + form_of(used, waiting_form::blocking) +
                        "' would block a worker thread; in a go block use the parking form '" +
                        remedy + "'",
                    fix_for(used, remedy));
    });
  }

  void check_thread_body(const clang::Stmt& node) {
    const auto* const call = dyn_cast<clang::CallExpr>(&node);
    if (call == nullptr || call->getDirectCallee() == nullptr || call->getNumArgs() == 0 ||
        !is_csp(*call->getDirectCallee(), "thread")) {
      return;
    }
    const auto* const lambda =
        dyn_cast<clang::LambdaExpr>(call->getArg(0)->IgnoreUnlessSpelledInSource());
    if (lambda == nullptr) return;
    for (const clang::FunctionDecl* const each : call_operators_of(*lambda->getLambdaClass())) {
      if (each->getBody() != nullptr)
        forbid_parks(*each->getBody(), "in the body of 'csp::thread'");
    }
  }

  void check_kept_arms(const clang::Stmt& node) {
    if (const auto* const result = dyn_cast<clang::ReturnStmt>(&node)) {
      check_kept_arm(result->getRetValue(), kept_in::result);
    } else if (const auto* const statement = dyn_cast<clang::DeclStmt>(&node)) {
      for (const clang::Decl* const each : statement->decls()) {
        if (const auto* const variable = dyn_cast<clang::VarDecl>(each))
          check_kept_arm(variable->getInit(), kept_in::variable);
      }
    }
  }

 private:
  /// It is no primitive, but a template that calls one.
  void forbid_blocking_alt(const clang::Stmt& node) {
    const auto* const call = dyn_cast<clang::CallExpr>(&node);
    const clang::FunctionDecl* const callee = call != nullptr ? call->getDirectCallee() : nullptr;
    for (const std::string name : {"alt", "alt_priority"}) {
      if (callee == nullptr || !is_csp(*callee, name + "_blocking")) continue;
      report_.error(call->getExprLoc(),
                    "'" + callee->getName() +
                        "' would block a worker thread; in a go block use the parking form '" +
                        name + "'");
    }
  }

  void check_kept_arm(const clang::Expr* kept, kept_in place) {
    const clang::Expr* const referent = kept != nullptr ? referent_of_arm(*kept) : nullptr;
    if (referent == nullptr) return;
    if (llvm::isa<clang::MaterializeTemporaryExpr>(referent) ||
        (place == kept_in::result && moves_a_local(*referent))) {
      report_.error(kept->getExprLoc(),
                    "this 'put_op' points at a value that ends before it does; keep it as a "
                    "'csp::put_arm<T>', which owns its value");
    }
  }

  void for_each_primitive(const clang::Stmt& code,
                          llvm::function_ref<void(const primitive&)> visit) {
    const span written = code_.tokens.span_of(&code);
    for_each_evaluated(code, [&](const clang::Stmt& node) {
      const auto* const call = dyn_cast<clang::CallExpr>(&node);
      const auto used = call != nullptr ? primitive_called_by(*call, files_) : std::nullopt;
      // A default argument is written elsewhere, for other callers too.
      if (used && written.contains(code_.tokens.index_of(used->place))) visit(*used);
    });
  }

  /// The name before the `!`, if this was typed as `alts!` or `alt!`; else nothing.
  [[nodiscard]] llvm::StringRef name_of_alts_operator(const primitive& used) const {
    if (!used.name.starts_with("alts")) return {};
    const auto [id, offset] = code_.tokens.manager().getDecomposedSpellingLoc(used.place);
    const source_file* const file = files_.find(id);
    if (file == nullptr) return {};
    const llvm::StringRef typed = file->typed.substr(file->to_typed(offset));
    const llvm::StringRef name = typed.starts_with("alts") ? used.name : "alt";
    return typed.substr(name.size()).starts_with("!") ? name : "";
  }

  [[nodiscard]] std::string form_of(const primitive& used, waiting_form form) const {
    const bool blocking = form == waiting_form::blocking;
    const std::string bangs = blocking ? "!!" : "!";
    if (const llvm::StringRef name = name_of_alts_operator(used); !name.empty())
      return name.str() + bangs;
    if (files_.operator_at(used.place) != nullptr) return (used.name == "take" ? "<" : ">") + bangs;
    return used.name.str() + (blocking ? "_blocking" : "");
  }

  [[nodiscard]] std::string other_form(const primitive& used) const {
    if (used.name == "yield") return "std::this_thread::yield()";
    return form_of(used, used.blocking ? waiting_form::parking : waiting_form::blocking);
  }

  [[nodiscard]] fix_it fix_for(const primitive& used, const std::string& remedy) const {
    return {
        used.place, remedy,
        static_cast<unsigned>(
            form_of(used, used.blocking ? waiting_form::blocking : waiting_form::parking).size())};
  }

  const source_index& code_;
  const source_files& files_;
  diagnostics& report_;
};

}  // namespace

void report_misuse(source_index& code, const call_graph& graph, const file_plan& planned,
                   diagnostics& report) {
  misuse_finder finder(code, report);
  for (const auto& [token, node] : code.channel_operators) finder.check_operand(*node);
  for (const clang::FunctionDecl* const function : graph.definitions()) {
    if (code.body_of(*function) == nullptr) continue;
    if (function->isMain()) finder.forbid_parks(*function->getBody(), "in 'main'");
    for_each_evaluated(*function->getBody(), [&](const clang::Stmt& node) {
      finder.check_operand(node);
      finder.check_thread_body(node);
      finder.check_kept_arms(node);
    });
  }
  for (const clang::Expr* const initialiser : code.root_initialisers) {
    finder.forbid_parks(*initialiser, "at namespace scope");
  }
  for (const auto& [tokens, site] : planned.spawns()) {
    if (!llvm::isa<clang::LambdaExpr>(site.arguments.front())) continue;
    for (const clang::Expr* const lambda : site.arguments) {
      for (const auto* const each : call_operators_of(*lambda->getType()->getAsCXXRecordDecl())) {
        if (each->getBody() != nullptr) finder.forbid_blocking(*each->getBody());
      }
    }
  }
}

}  // namespace cspc
