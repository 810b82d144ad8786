#include "guards/placement.hpp"

#include "analysis/fact_finding.hpp"

#include <clang/AST/StmtCXX.h>

namespace cspc {
namespace {

span tokens_of(const clang::CompoundStmt& block, std::size_t statement,
               const token_stream& stream) {
  return statement_span(*block.body_begin()[statement], stream);
}

statement_run run_in(const clang::CompoundStmt& block, span tokens, const token_stream& stream) {
  statement_run run{&block, 0, block.size()};
  while (run.first + 1 < run.end && tokens_of(block, run.first, stream).end <= tokens.begin)
    ++run.first;
  while (run.end > run.first + 1 && tokens_of(block, run.end - 1, stream).begin >= tokens.end)
    --run.end;
  return run;
}

bool can_be_jumped_into(statement_run run) {
  return std::any_of(
      run.block->body_begin() + run.first, run.block->body_end(),
      [](const auto* each) { return has_jump_target(*each, jump_targets::labels_and_cases); });
}

bool declares_labels(const clang::Stmt* statement) {
  const auto* const declarations = llvm::dyn_cast<clang::DeclStmt>(statement);
  return declarations != nullptr && llvm::isa<clang::LabelDecl>(*declarations->decl_begin());
}

/// Updates `found` with each narrower run under `node`.
void narrow(const clang::Stmt& node, span tokens, guard_form form, const token_stream& stream,
            statement_run& found) {
  const span own = stream.span_of(&node);
  if (llvm::isa<clang::Expr>(node) || (own.valid() && !own.contains(tokens))) return;
  if (const auto* const block = llvm::dyn_cast<clang::CompoundStmt>(&node);
      block != nullptr && own.valid() && own.begin < tokens.begin && !block->body_empty()) {
    const statement_run run = run_in(*block, tokens, stream);
    if (form == guard_form::statement || !can_be_jumped_into(run))
      found = run;
    else if (found.block == nullptr)
      found = {block, 0, block->size()};
  }
  for (const clang::Stmt* const child : node.children()) {
    if (child != nullptr) narrow(*child, tokens, form, stream, found);
  }
}

/// The `:` of the last label of `statement`, or `no_token`.
token_index end_of_labels(const clang::Stmt& statement, const token_stream& stream) {
  token_index colon = no_token;
  for (const clang::Stmt* inner = &statement;;) {
    if (const auto* const label = llvm::dyn_cast<clang::SwitchCase>(inner)) {
      colon = stream.index_of(label->getColonLoc());
      inner = label->getSubStmt();
    } else if (const auto* const named = llvm::dyn_cast<clang::LabelStmt>(inner)) {
      colon = stream.find({stream.index_of(named->getIdentLoc()), no_token}, clang::tok::colon);
      inner = named->getSubStmt();
    } else {
      return colon;
    }
  }
}

/// The innermost branch or loop's body that holds `tokens` and has no braces, or null.
const clang::Stmt* unbraced_around(const clang::Stmt& node, span tokens,
                                   const token_stream& stream) {
  for (const clang::Stmt* const child : node.children()) {
    if (child == nullptr || !statement_span(*child, stream).contains(tokens)) continue;
    const token_index before = statement_span(*child, stream).begin - 1;
    const bool is_branch =
        llvm::isa<clang::IfStmt, clang::WhileStmt, clang::ForStmt, clang::CXXForRangeStmt>(node) &&
        stream.is(before, clang::tok::r_paren, clang::tok::kw_else);
    const clang::Stmt* const inner =
        llvm::isa<clang::Expr>(child) ? nullptr : unbraced_around(*child, tokens, stream);
    if (inner != nullptr) return inner;
    if (is_branch && llvm::isa<clang::Expr, clang::ReturnStmt, clang::IfStmt>(child)) return child;
  }
  return nullptr;
}

}  // namespace

bool can_be_preceded(const clang::Stmt& statement, const token_stream& stream) {
  const span tokens = statement_span(statement, stream);
  // A pragma that Clang takes for an attribute is no token.
  return tokens.valid() && stream.index_of(statement.getBeginLoc()) != no_token &&
         !stream.follows_statement_pragma(tokens.begin);
}

bool add_just_before(const clang::Stmt& node, const clang::FunctionDecl& definition,
                     const guard& added, const source_index& code, guard_plan& plan) {
  const span tokens = code.tokens.span_of(&node);
  if (editable_body_of(definition, code) == nullptr || !tokens.valid()) return false;
  const statement_run run =
      statements_around(tokens, definition, guard_form::statement, code.tokens);
  if (run.block == nullptr) return false;
  if (const clang::Stmt* const branch = unbraced_around(*run.block, tokens, code.tokens))
    plan.braced[statement_span(*branch, code.tokens)].insert(added);
  else
    add_ahead_of(run.first, *run.block, added, code.tokens, plan);
  return true;
}

void add_at_entry(const clang::FunctionDecl& definition, const guard& added,
                  const source_index& code, guard_plan& plan) {
  const clang::Stmt* braces = definition.getBody();
  // A coroutine's body and a function-try-block both have the braces as their first child.
  while (!llvm::isa<clang::CompoundStmt>(braces)) braces = *braces->child_begin();
  const auto& block = *llvm::cast<clang::CompoundStmt>(braces);
  // Nothing may precede a `__label__`, or a pragma such as `STDC FENV_ACCESS`.
  const auto* const first = llvm::find_if_not(block.body(), declares_labels);
  if (first != block.body_end())
    add_ahead_of(first - block.body_begin(), block, added, code.tokens, plan);
  else
    plan.declared[code.tokens.span_of(&block).begin].insert(added);
}

statement_run statements_around(span tokens, const clang::FunctionDecl& definition, guard_form form,
                                const token_stream& stream) {
  statement_run found;
  narrow(*definition.getBody(), tokens, form, stream, found);
  return found;
}

void add_ahead_of(std::size_t statement, const clang::CompoundStmt& block, const guard& added,
                  const token_stream& stream, guard_plan& plan) {
  const span braces = stream.span_of(&block);
  for (std::size_t i = statement + 1; i-- > 0;) {
    const clang::Stmt& next = *block.body_begin()[i];
    if (!can_be_preceded(next, stream)) continue;
    if (const token_index colon = end_of_labels(next, stream);
        colon != no_token && !added.is_object())
      plan.declared[colon].insert(added);
    else
      plan.ahead[{tokens_of(block, i, stream).begin, braces.end - 1}].insert(added);
    return;
  }
  plan.declared[braces.begin].insert(added);
}

}  // namespace cspc
