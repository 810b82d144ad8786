#include "guards/placement.hpp"

#include "analysis/fact_finding.hpp"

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

}  // namespace

statement_run statements_around(span tokens, const clang::FunctionDecl& definition, guard_form form,
                                const token_stream& stream) {
  statement_run found;
  narrow(*definition.getBody(), tokens, form, stream, found);
  return found;
}

void add_ahead_of(std::size_t statement, const clang::CompoundStmt& block, const guard& added,
                  const token_stream& stream, guard_plan& plan) {
  const span braces = stream.span_of(&block);
  // Nothing may part a loop from its pragma.
  for (std::size_t i = statement + 1; i-- > 0;) {
    const span tokens = tokens_of(block, i, stream);
    if (!tokens.valid() || stream.follows_statement_pragma(tokens.begin)) continue;
    plan.ahead[{tokens.begin, braces.end - 1}].insert(added);
    return;
  }
  plan.declared[braces.begin].insert(added);
}

}  // namespace cspc
