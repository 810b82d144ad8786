#include "respelling/patch.hpp"
#include "respelling/respell.hpp"

#include "analysis/runtime_names.hpp"

#include <llvm/ADT/StringExtras.h>

#include <set>

namespace cspc {
namespace {

using llvm::dyn_cast;
using llvm::isa;

/// The `go` operators whose `[=]` must name `this`, as it must from C++20 on.
std::set<const operator_use*> blocks_capturing_this(const source_index& code) {
  std::set<const operator_use*> found;
  for (const body& each : code.bodies) {
    if (each.lambda != nullptr && code.tokens.language().CPlusPlus20 &&
        llvm::any_of(each.lambda->captures(), std::mem_fn(&clang::LambdaCapture::capturesThis))) {
      found.insert(code.tokens.files().operator_at(each.lambda->getCaptureDefaultLoc()));
    }
  }
  return found;
}

void go_to_function(const operator_use& use, bool names_this, patch& changes) {
  const offset_range keyword = changes.with_blanks_after({use.offset, use.offset + use.length});
  if (use.kind == operator_kind::go_call) {
    changes.replace(keyword, "csp::go(");
    changes.replace({use.open, use.open + 1}, use.has_arguments ? ", " : "");
    return;
  }
  if (use.kind == operator_kind::go_block) {
    changes.replace({use.offset, use.offset + use.length},
                    use.at_namespace_scope ? "csp::go([]() mutable"
                    : names_this           ? "csp::go([=, this]() mutable"
                                           : "csp::go([=]() mutable");
  } else {
    changes.replace(keyword, "csp::go(");
    changes.insert(changes.with_blanks_before({use.open, use.open}).begin, "() mutable", 0);
  }
  changes.insert(use.close + 1, ")", -static_cast<int>(use.offset));
}

/// `go f(a)` calls by name; `csp::go(f, a)` needs one function, and all its arguments.
void keep_go_calls_by_name(const source_index& code, patch& changes, std::set<unsigned>& done) {
  for (const body& each : code.bodies) {
    const operator_use* const use =
        each.lambda != nullptr ? code.tokens.files().operator_at(each.lambda->getBeginLoc())
                               : nullptr;
    if (use == nullptr || use->kind != operator_kind::go_call ||
        !changes.spelled(each.tokens.begin))
      continue;
    const auto& statement =
        *llvm::cast<clang::ReturnStmt>(*each.function->getBody()->child_begin());
    const clang::Expr* const callee =
        llvm::cast<clang::CallExpr>(statement.getRetValue()->IgnoreImplicit())
            ->getCallee()
            ->IgnoreImplicit();
    const auto* const overloads = dyn_cast<clang::UnresolvedLookupExpr>(callee);
    const auto* const only_one = overloads != nullptr && overloads->getNumDecls() == 1
                                     ? dyn_cast<clang::FunctionDecl>(*overloads->decls_begin())
                                     : nullptr;
    if (isa<clang::DeclRefExpr>(callee) ||
        (only_one != nullptr && only_one->getMinRequiredArguments() == only_one->getNumParams()))
      continue;
    changes.replace({use->offset, use->offset + use->length},
                    std::string("csp::go([") + (use->at_namespace_scope ? "" : "=") +
                        "](auto&&... arguments) mutable { return");
    changes.replace({use->open, use->open + 1},
                    std::string("(std::move(arguments)...); }") + (use->has_arguments ? ", " : ""));
    done.insert(use->offset);
  }
}

}  // namespace

std::string respell_as_functions(const source_index& code, const source_file& file,
                                 diagnostics& report) {
  patch changes(code.tokens, file);
  std::set<unsigned> done;
  keep_go_calls_by_name(code, changes, done);
  for (const auto& [symbol, node] : code.channel_operators) {
    if (!changes.spelled(symbol)) continue;
    const operator_use& use = *channel_operator_of(*node, code.tokens.files());
    const std::optional<offset_range> whole = changes.extent(code.tokens.span_of(node), symbol);
    if (!whole) {
      report.error(node->getExprLoc(),
                   "cannot respell an operator whose operand begins or ends outside its macro");
      continue;
    }
    const std::string name = std::string("csp::") + (is_take(use.kind) ? "take" : "put") +
                             (is_blocking(use.kind) ? "_blocking(" : "(");
    const offset_range own{use.offset, use.offset + use.length};
    const unsigned word = static_cast<unsigned>(changes.source().take_front(use.offset).size());
    if (is_take(use.kind)) {
      changes.replace(changes.with_blanks_after(own),
                      (word > 0 && llvm::isAlpha(changes.source()[word - 1]) ? " " : "") + name);
    } else {
      changes.insert(whole->begin, name, -static_cast<int>(use.offset));
      changes.replace(changes.with_blanks_before(own), ",");
    }
    changes.insert(whole->end, ")", -static_cast<int>(use.offset));
  }
  const std::set<const operator_use*> capturing_this = blocks_capturing_this(code);
  for (const operator_use& use : file.text->operators()) {
    if (use.kind == operator_kind::alts || use.kind == operator_kind::alts_blocking) {
      if (!use.qualified) changes.insert(use.name, "csp::", 0);
      changes.replace({use.offset, use.offset + use.length},
                      use.kind == operator_kind::alts ? "" : "_blocking");
    } else if (is_go(use.kind) && done.count(use.offset) == 0) {
      go_to_function(use, capturing_this.count(&use) != 0, changes);
    }
  }
  return changes.apply();
}

}  // namespace cspc
