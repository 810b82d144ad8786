// Compound statements. A descent may jump over anything but the declaration of a variable, so the
// declarations cut a block into stretches, each of which starts with a dispatch.
#include "analysis/survey.hpp"
#include "lowering/declaration.hpp"
#include "lowering/full_expression.hpp"
#include "lowering/statement.hpp"

namespace cspc {
namespace {

using llvm::dyn_cast;
using llvm::isa;

/// A statement of a block, with its labels set apart.
struct item {
  const clang::Stmt* bare;
  span labels;
  span tokens;
};

item without_labels(const clang::Stmt& statement, span tokens, const token_stream& stream) {
  item found{&statement, {tokens.begin, tokens.begin}, tokens};
  for (;;) {
    if (const auto* const label = dyn_cast<clang::SwitchCase>(found.bare)) {
      found.labels.end = stream.index_of(label->getColonLoc()) + 1;
      found.bare = label->getSubStmt();
    } else if (const auto* const named = dyn_cast<clang::LabelStmt>(found.bare)) {
      found.labels.end = stream.index_of(named->getIdentLoc()) + 2;
      found.bare = named->getSubStmt();
    } else if (const auto* const attributed = dyn_cast<clang::AttributedStmt>(found.bare)) {
      found.bare = attributed->getSubStmt();
    } else {
      found.tokens.begin = isa<clang::DeclStmt>(found.bare)
                               ? found.labels.end
                               : statement_span(*found.bare, stream).begin;
      return found;
    }
  }
}

bool has_jump_target(const clang::Stmt& node, bool cases_count) {
  if (isa<clang::LabelStmt>(node) || (cases_count && isa<clang::SwitchCase>(node))) return true;
  return !isa<clang::Expr>(node) && llvm::any_of(node.children(), [&](const clang::Stmt* child) {
    return child != nullptr &&
           has_jump_target(*child, cases_count && !isa<clang::SwitchStmt>(node));
  });
}

const clang::VarDecl* first_variable_of(const clang::Stmt& statement) {
  const auto* const declarations = dyn_cast<clang::DeclStmt>(&statement);
  if (declarations == nullptr) return nullptr;
  const auto* const found = llvm::find_if(
      declarations->decls(), [](const clang::Decl* each) { return isa<clang::VarDecl>(each); });
  return found != declarations->decl_end() ? llvm::cast<clang::VarDecl>(*found) : nullptr;
}

class block_lowering {
 public:
  explicit block_lowering(machine& m) : m_(m), scope_(m) {}

  text lower(llvm::ArrayRef<const clang::Stmt*> statements, span tokens) {
    std::size_t last_jump_target = 0;
    for (std::size_t i = 0; i < statements.size(); ++i) {
      if (has_jump_target(*statements[i], true)) last_jump_target = i;
    }
    token_index next = tokens.begin;
    for (std::size_t i = 0; i < statements.size() && m_.known.parks_in({next, tokens.end}); ++i) {
      const span whole{next, statement_span(*statements[i], m_.tokens).end};
      stretch_ += m_.out.gap_before(next);
      add(without_labels(*statements[i], whole, m_.tokens), whole, i < last_jump_target);
      next = whole.end;
    }
    stretch_ += scope_.reserve();
    if (next < tokens.end) {
      stretch_ += m_.out.gap_before(next);
      stretch_ += m_.out.print({next, tokens.end});
    }

    end_stretch();
    return std::move(done_);
  }

 private:
  /// Where a descent to any park up to `last_park` goes.
  struct target {
    std::size_t last_park;
    std::string label;
    token_index place;
  };

  void add(const item& next, span whole, bool may_be_bypassed) {
    const clang::VarDecl* const variable = first_variable_of(*next.bare);
    if (variable == nullptr && !m_.known.parks_in(whole)) {
      stretch_ += m_.out.print(whole);
      has_code_ = true;
      return;
    }
    stretch_ += m_.out.print(next.labels);
    has_code_ |= !next.labels.empty();
    if (variable == nullptr) {
      const std::string label = entry_label(next);
      stretch_ += lower_statement(m_, *next.bare, next.tokens);
      targets_.push_back({m_.last_park(), label, next.tokens.begin});
      has_code_ = true;
    } else {
      add_declaration(next, *variable, may_be_bypassed);
    }
  }

  void add_declaration(const item& next, const clang::VarDecl& variable, bool may_be_bypassed) {
    const auto& statement = *llvm::cast<clang::DeclStmt>(next.bare);
    const span tokens{next.tokens.begin, next.tokens.end - 1};
    if (!variable.hasLocalStorage()) {
      stretch_ += m_.out.print(next.tokens);
      has_code_ = true;
    } else if (may_be_bypassed && is_vacuous(statement)) {
      stretch_ += lower_bypassed_declaration(m_, statement, tokens);
    } else {
      targets_.push_back({0, entry_label(next), next.tokens.begin});
      end_stretch();
      done_ += lower_declaration(
          m_, std::vector<const clang::Decl*>(statement.decl_begin(), statement.decl_end()),
          tokens);
    }
  }

  /// Empty if a descent arrives here anyway.
  std::string entry_label(const item& next) {
    if (!has_code_) return {};
    std::string label = m_.fresh("at");
    stretch_ += cat(m_.out.line_at(next.tokens.begin), label, ":; ");
    return label;
  }

  /// A binary search, so that resuming a long block stays cheap.
  static text dispatch(llvm::ArrayRef<target> targets) {
    if (targets.size() == 1)
      return targets.front().label.empty() ? text("{}") : cat("goto ", targets.front().label, ";");
    const std::size_t half = targets.size() / 2;
    return cat("{ if (csp_f.target <= ", targets[half - 1].last_park, ") ",
               dispatch(targets.take_front(half)), " else ", dispatch(targets.drop_front(half)),
               " }");
  }

  void end_stretch() {
    if (!targets_.empty() && !targets_.back().label.empty()) {
      done_ +=
          cat(m_.out.line_at(targets_.front().place), "if (csp_f.resuming()) ", dispatch(targets_));
    }
    done_ += std::exchange(stretch_, {});
    targets_.clear();
    has_code_ = false;
  }

  machine& m_;
  local_scope scope_;
  text done_;
  text stretch_;
  std::vector<target> targets_;
  bool has_code_ = false;
};

}  // namespace

text lower_block_contents(machine& m, const clang::CompoundStmt& block) {
  const span braces = m.tokens.span_of(&block);
  const std::vector<const clang::Stmt*> statements(block.body_begin(), block.body_end());
  text contents = block_lowering(m).lower(statements, {braces.begin + 1, braces.end - 1});
  contents += m.out.gap_before(braces.end - 1);
  return contents;
}

text lower_substatement(machine& m, const clang::Stmt& statement) {
  const span tokens = statement_span(statement, m.tokens);
  if (!m.known.parks_in(tokens)) return m.out.print(tokens);
  if (isa<clang::DeclStmt, clang::SwitchCase, clang::LabelStmt, clang::AttributedStmt>(statement)) {
    return cat("{", block_lowering(m).lower({&statement}, tokens), " }");
  }
  return lower_statement(m, statement, tokens);
}

text lower_statement(machine& m, const clang::Stmt& statement, span tokens) {
  if (const auto* const s = dyn_cast<clang::Expr>(&statement))
    return lower_discarded(m, *s, {tokens.begin, tokens.end - 1});
  if (const auto* const s = dyn_cast<clang::CompoundStmt>(&statement))
    return cat("{", lower_block_contents(m, *s), "}");
  if (const auto* const s = dyn_cast<clang::ReturnStmt>(&statement))
    return lower_return(m, *s, tokens);
  if (const auto* const s = dyn_cast<clang::IfStmt>(&statement)) return lower_if(m, *s, tokens);
  if (const auto* const s = dyn_cast<clang::SwitchStmt>(&statement))
    return lower_switch(m, *s, tokens);
  if (const auto* const s = dyn_cast<clang::CXXTryStmt>(&statement))
    return lower_try(m, *s, tokens);
  if (const auto* const s = dyn_cast<clang::WhileStmt>(&statement)) return lower_while(m, *s);
  if (const auto* const s = dyn_cast<clang::DoStmt>(&statement)) return lower_do(m, *s, tokens);
  if (const auto* const s = dyn_cast<clang::ForStmt>(&statement)) return lower_for(m, *s);
  if (const auto* const s = dyn_cast<clang::CXXForRangeStmt>(&statement))
    return lower_range_for(m, *s);
  m.give_up(tokens.begin, "a park in this kind of statement is not lowered");
  return {};
}

}  // namespace cspc
