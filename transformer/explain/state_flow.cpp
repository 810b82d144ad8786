#include "explain/state_flow.hpp"

#include "analysis/fact_finding.hpp"

#include <clang/Analysis/CFG.h>

namespace cspc {
namespace {

using transitions = std::set<std::pair<std::size_t, std::size_t>>;

class flow_finder {
 public:
  flow_finder(llvm::ArrayRef<span> parks, const token_stream& tokens, transitions& found)
      : parks_(parks), tokens_(tokens), found_(found) {}

  void follow(const clang::CFGBlock& block, std::size_t state) {
    if (!seen_.emplace(&block, state).second) return;
    for (const clang::CFGElement& element : block) {
      if (const auto statement = element.getAs<clang::CFGStmt>();
          statement &&
          !llvm::isa<clang::ImplicitCastExpr, clang::MaterializeTemporaryExpr,
                     clang::CXXBindTemporaryExpr, clang::FullExpr>(statement->getStmt())) {
        state = pass(tokens_.span_of(statement->getStmt()), state, false);
      }
    }
    if (const auto* const loop =
            llvm::dyn_cast_or_null<clang::CXXForRangeStmt>(block.getTerminatorStmt())) {
      state = pass(loop_park_span(*loop, tokens_), state, true);
    }
    if (&block == &block.getParent()->getExit()) found_.emplace(state, parks_.size() + 1);
    for (const clang::CFGBlock* const next : block.succs()) {
      if (next != nullptr) follow(*next, state);
    }
  }

 private:
  /// The code that a range-for implies all stands at its colon, and counts once.
  std::size_t pass(span evaluated, std::size_t state, bool is_loop_header) {
    if (!is_loop_header && tokens_.is(evaluated.begin, clang::tok::colon)) return state;
    for (std::size_t i = 0; i < parks_.size(); ++i) {
      if (parks_[i] == evaluated) found_.emplace(std::exchange(state, i + 1), i + 1);
    }
    return state;
  }

  llvm::ArrayRef<span> parks_;
  const token_stream& tokens_;
  transitions& found_;
  std::set<std::pair<const clang::CFGBlock*, std::size_t>> seen_;
};

}  // namespace

transitions transitions_of(const body& source, llvm::ArrayRef<span> parks,
                           const token_stream& tokens) {
  transitions found;
  clang::CFG::BuildOptions every_expression;
  every_expression.setAllAlwaysAdd();
  for (const clang::FunctionDecl* const instance : source.instances) {
    const auto graph = clang::CFG::buildCFG(instance, instance->getBody(),
                                            &instance->getASTContext(), every_expression);
    if (graph != nullptr) flow_finder(parks, tokens, found).follow(graph->getEntry(), 0);
  }
  return found;
}

}  // namespace cspc
