// Compound statements. A resumption may jump over anything but the declaration of a variable, so
// the declarations cut a block into stretches, each of which starts with a dispatch.
#include "analysis/fact_finding.hpp"
#include "lowering/statement/declaration.hpp"
#include "lowering/statement/full_expression.hpp"
#include "lowering/statement/guards.hpp"
#include "lowering/statement/statement.hpp"

namespace cspc {
namespace {

using llvm::dyn_cast;
using llvm::isa;

constexpr std::size_t max_searched_targets = 16;

/// A statement of a block, with its labels set apart.
struct item {
  const clang::Stmt* bare;
  span labels;
  span tokens;
};

item apart_from_labels(const clang::Stmt& statement, span tokens, const token_stream& stream) {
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

const clang::VarDecl* first_variable_of(const clang::Stmt& statement) {
  const auto* const declarations = dyn_cast<clang::DeclStmt>(&statement);
  if (declarations == nullptr) return nullptr;
  const auto* const found = llvm::find_if(
      declarations->decls(), [](const clang::Decl* each) { return isa<clang::VarDecl>(each); });
  return found != declarations->decl_end() ? llvm::cast<clang::VarDecl>(*found) : nullptr;
}

class compound_lowering {
 public:
  explicit compound_lowering(machine& m) : m_(m), scope_(m) {}

  text lower(llvm::ArrayRef<const clang::Stmt*> statements, span tokens) {
    token_index next = tokens.begin;
    const bool is_braced = m_.tokens.is(next - 1, clang::tok::l_brace);
    // Such a pragma gets braces of its own, since the caller may put code ahead of this.
    const bool has_pragma =
        is_braced && !statements.empty() && m_.tokens.follows_opening_pragma(next);
    const auto gap = [&] {
      return has_pragma && next == tokens.begin ? text() : m_.out.gap_before(next);
    };
    if (has_pragma) done_ += cat("{", m_.out.gap_before(next));
    if (is_braced) done_ += lower_guards_after(m_, next - 1);
    for (std::size_t i = 0; i < statements.size() && m_.parks.any_in({next, tokens.end}); ++i) {
      const span whole{next, statement_span(*statements[i], m_.tokens).end};
      add_guards_ahead_of({next, tokens.end});
      stretch_ += gap();
      add(apart_from_labels(*statements[i], whole, m_.tokens), whole);
      next = whole.end;
    }
    stretch_ += scope_.reserve();
    if (next < tokens.end) {
      stretch_ += gap();
      stretch_ += print_with_guards(m_.file, {next, tokens.end});
    }

    end_stretch();
    if (has_pragma) done_ += " }";
    return std::move(done_);
  }

 private:
  /// Where a resumption to any park up to `last_park` goes. Only the first of a stretch may lack a
  /// label.
  struct target {
    std::size_t last_park;
    std::string label;
    token_index place;
  };

  void add_guards_ahead_of(span rest) {
    machine_guards guards = lower_guards_ahead_of(m_, rest);
    has_code_ |= !guards.statements.empty();
    stretch_ += std::move(guards.statements);
    if (guards.declarations.empty()) return;
    targets_.push_back({0, entry_label({nullptr, {}, rest}), rest.begin});
    end_stretch();
    done_ += std::move(guards.declarations);
  }

  void add(const item& next, span whole) {
    if (targets_.empty()) parks_before_stretch_ = m_.last_park();
    const clang::VarDecl* const variable = first_variable_of(*next.bare);
    if (variable == nullptr && !m_.parks.any_in(whole)) {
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
      add_declaration(next, *variable);
    }
  }

  void add_declaration(const item& next, const clang::VarDecl& variable) {
    const auto& statement = *llvm::cast<clang::DeclStmt>(next.bare);
    const span tokens{next.tokens.begin, next.tokens.end - 1};
    const std::vector<const clang::Decl*> declared(statement.decl_begin(), statement.decl_end());
    if (!variable.hasLocalStorage()) {
      stretch_ += m_.out.print(next.tokens);
      has_code_ = true;
    } else if (m_.plan.bypassed_declarations.count(tokens.end) != 0) {
      stretch_ += lower_declaration(m_, declared, tokens);
    } else {
      targets_.push_back({0, entry_label(next), next.tokens.begin});
      end_stretch();
      done_ += lower_declaration(m_, declared, tokens);
      done_ += lower_guards_after(m_, tokens.end);
    }
  }

  /// Empty if a resumption arrives here anyway.
  std::string entry_label(const item& next) {
    if (!has_code_) return {};
    std::string label = m_.fresh("resume");
    stretch_ += cat(m_.out.line_at(next.tokens.begin), label, ":; ");
    return label;
  }

  /// For the parks after `skipped`. The compiler makes a table of it.
  static text dispatch_by_switch(std::size_t skipped, llvm::ArrayRef<target> targets) {
    text code = "switch (csp_frame.target) {";
    for (const target& each : targets.drop_back()) {
      if (each.last_park <= skipped) continue;
      while (skipped < each.last_park) code += cat(" case ", ++skipped, ":");
      code += cat(" goto ", each.label, ";");
    }
    return cat(std::move(code), " default: goto ", targets.back().label, "; }");
  }

  /// A binary search, which for a few targets is quicker than an indirect jump.
  static text dispatch(llvm::ArrayRef<target> targets) {
    if (targets.size() == 1) return cat("goto ", targets.front().label, ";");
    const std::size_t half = targets.size() / 2;
    return cat("{ if (csp_frame.target <= ", targets[half - 1].last_park, ") ",
               dispatch(targets.take_front(half)), " else ", dispatch(targets.drop_front(half)),
               " }");
  }

  void end_stretch() {
    llvm::ArrayRef<target> jumps = targets_;
    text condition = "csp_frame.target != 0";
    std::size_t skipped = parks_before_stretch_;
    if (!jumps.empty() && jumps.front().label.empty()) {
      condition = cat("csp_frame.target > ", jumps.front().last_park);
      skipped = std::max(skipped, jumps.front().last_park);
      jumps = jumps.drop_front();
    }
    if (!jumps.empty())
      done_ += cat(m_.out.line_at(targets_.front().place), "if (", condition, ") ",
                   jumps.size() > max_searched_targets ? dispatch_by_switch(skipped, jumps)
                                                       : dispatch(jumps));
    done_ += std::exchange(stretch_, {});
    targets_.clear();
    has_code_ = false;
  }

  machine& m_;
  local_scope scope_;
  text done_;
  text stretch_;
  std::vector<target> targets_;
  std::size_t parks_before_stretch_ = 0;
  bool has_code_ = false;
};

}  // namespace

text lower_compound_contents(machine& m, const clang::CompoundStmt& block) {
  const span braces = m.tokens.span_of(&block);
  const std::vector<const clang::Stmt*> statements(block.body_begin(), block.body_end());
  text contents = compound_lowering(m).lower(statements, {braces.begin + 1, braces.end - 1});
  contents += m.out.gap_before(braces.end - 1);
  return contents;
}

text lower_substatement(machine& m, const clang::Stmt& statement) {
  const span tokens = statement_span(statement, m.tokens);
  const bool parks = m.parks.any_in(tokens);
  if (parks &&
      isa<clang::DeclStmt, clang::SwitchCase, clang::LabelStmt, clang::AttributedStmt>(statement))
    return cat("{", compound_lowering(m).lower({&statement}, tokens), " }");
  return with_guards_of_branch(m, tokens,
                               parks ? lower_statement(m, statement, tokens) : m.out.print(tokens));
}

text lower_statement(machine& m, const clang::Stmt& statement, span tokens) {
  if (isa<clang::Expr>(statement)) return lower_discarded(m, {tokens.begin, tokens.end - 1});
  if (const auto* const s = dyn_cast<clang::CompoundStmt>(&statement))
    return cat("{", lower_compound_contents(m, *s), "}");
  if (isa<clang::ReturnStmt>(statement)) return lower_return(m, tokens);
  if (const auto* const s = dyn_cast<clang::IfStmt>(&statement)) return lower_if(m, *s, tokens);
  if (const auto* const s = dyn_cast<clang::SwitchStmt>(&statement))
    return lower_switch(m, *s, tokens);
  if (const auto* const s = dyn_cast<clang::CXXTryStmt>(&statement))
    return lower_try(m, *s, tokens);
  if (const auto* const s = dyn_cast<clang::WhileStmt>(&statement)) return lower_while(m, *s);
  if (const auto* const s = dyn_cast<clang::DoStmt>(&statement)) return lower_do(m, *s, tokens);
  if (const auto* const s = dyn_cast<clang::ForStmt>(&statement)) return lower_for(m, *s);
  // The plan leaves no park in any other kind of statement.
  return lower_range_for(m, llvm::cast<clang::CXXForRangeStmt>(statement));
}

}  // namespace cspc
