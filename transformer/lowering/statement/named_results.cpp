// Code with no park in it is copied as it is, but for the declarations of named results.
#include "analysis/fact_finding.hpp"
#include "analysis/variable_traits.hpp"
#include "lowering/statement/declaration.hpp"
#include "lowering/statement/statement.hpp"

namespace cspc {
namespace {

bool declares_a_result(const machine& m, const clang::Stmt* node) {
  const auto* const statement = llvm::dyn_cast_or_null<clang::DeclStmt>(node);
  return statement != nullptr &&
         llvm::any_of(variables_of(*statement), [&](const clang::VarDecl* each) {
           return m.known.named_results.count(m.tokens.index_of(each->getLocation())) != 0;
         });
}

void edit_results_in(machine& m, const clang::Stmt& node) {
  if (llvm::isa<clang::Expr, clang::DeclStmt>(node)) return;
  const bool has_header =
      llvm::isa<clang::IfStmt, clang::SwitchStmt, clang::WhileStmt, clang::ForStmt>(node);
  const span whole = statement_span(node, m.tokens);
  if (has_header && !m.parks.any_in(whole) &&
      llvm::any_of(node.children(), [&](const auto* each) { return declares_a_result(m, each); }))
    m.out.add(whole, [&m, &node, whole] { return lower_statement(m, node, whole); });

  for (const clang::Stmt* const child : node.children()) {
    if (child == nullptr) continue;
    if (has_header || !declares_a_result(m, child)) {
      edit_results_in(m, *child);
      continue;
    }
    const span tokens = m.tokens.span_of(child);
    m.out.add(tokens, [&m, statement = llvm::cast<clang::DeclStmt>(child), tokens] {
      const std::vector<const clang::Decl*> declared(statement->decl_begin(),
                                                     statement->decl_end());
      text code = lower_declaration(m, declared, {tokens.begin, tokens.end - 1});
      // A guard may follow the semicolon.
      return cat(std::move(code), m.out.print(only(tokens.end - 1)));
    });
  }
}

}  // namespace

void edit_named_results(machine& m) {
  if (!m.known.named_results.empty()) edit_results_in(m, *m.source.function->getBody());
}

}  // namespace cspc
