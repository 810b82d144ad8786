#include "syntax/operator_scanner.hpp"

#include "syntax/alt_syntax.hpp"
#include "syntax/raw_tokens.hpp"

#include <llvm/ADT/DenseSet.h>
#include <llvm/ADT/STLExtras.h>

#include <optional>
#include <tuple>

namespace cspc {
namespace {

namespace tok = clang::tok;

bool ends_an_operand(const raw_token& token) {
  return token.is(tok::identifier, tok::kw_true, tok::kw_false, tok::kw_nullptr, tok::kw_this,
                  tok::kw_operator) ||
         tok::isLiteral(token.kind);
}

bool begins_a_statement(const raw_token& token) {
  return token.is(tok::kw_if, tok::kw_for, tok::kw_while, tok::kw_do, tok::kw_switch, tok::kw_try);
}

/// Whether `go` could begin an expression after this token, rather than be a name in a declaration
/// or a member.
bool may_precede_go(const raw_token& token) {
  if (token.word.empty()) {
    return !token.is(tok::period, tok::arrow, tok::coloncolon, tok::greater, tok::tilde, tok::hash,
                     tok::hashhash, tok::ellipsis) &&
           !tok::isLiteral(token.kind);
  }
  return token.is(tok::kw_return, tok::kw_else, tok::kw_do, tok::kw_throw, tok::kw_co_return,
                  tok::kw_co_yield, tok::kw_co_await);
}

class run_scanner {
 public:
  run_scanner(const token_run& run, std::vector<operator_use>& found) : run_(run), found_(found) {
    for (std::size_t i = 0; i < run.tokens.size(); ++i) {
      go_names_a_type_ |=
          run[i].word == "go" && run[i - 1].is(tok::kw_struct, tok::kw_class, tok::kw_union,
                                               tok::kw_enum, tok::kw_using, tok::kw_typename);
    }
  }

  void scan() {
    for (std::size_t i = 0; i < run_.tokens.size(); ++i) {
      const raw_token& token = run_[i];
      if (token.is(tok::less) && run_.bangs_after(i) > 0 && !ends_an_operand(run_[i - 1])) {
        scan_take(i);
      } else if (token.is(tok::greater) && run_.bangs_after(i) > 0) {
        scan_put(i);
      } else if (token.word == "alts" || token.word == "alts_priority") {
        scan_alts(i);
      } else if (token.word == "go" && may_precede_go(run_[i - 1])) {
        scan_go(i);
      } else if (const std::optional<alt_statement> statement = alt_statement_at(run_, i)) {
        add_alt(*statement);
      }
    }
  }

 private:
  operator_use& add_with_bangs(std::size_t first, std::size_t before_bangs, operator_kind parking,
                               operator_kind blocking) {
    const unsigned bangs = run_.bangs_after(before_bangs);
    const raw_token& last = run_[before_bangs + bangs];
    const unsigned offset = run_[first].offset;
    return found_.emplace_back(
        operator_use{bangs == 1 ? parking : blocking, offset, last.offset + last.length - offset});
  }

  void scan_take(std::size_t index) {
    operator_use& use =
        add_with_bangs(index, index, operator_kind::take, operator_kind::take_blocking);
    if (taking_arms_.contains(index)) set_brackets(use, run_[index].enclosing);
  }

  void set_brackets(operator_use& use, std::size_t open) const {
    use.open = run_[open].offset;
    use.close = run_[run_[open].partner].offset;
  }

  void add_alt(const alt_statement& statement) {
    const unsigned offset = run_[statement.keyword].offset;
    const raw_token& last = run_[statement.open - 1];
    found_.push_back({operator_kind::alt, offset, last.offset + last.length - offset});
    for (const alt_clause& clause : statement.clauses) {
      const bool is_case = clause.what != alt_clause::kind::otherwise;
      operator_use use{is_case ? operator_kind::alt_case : operator_kind::alt_default,
                       run_[clause.keyword].offset, run_[clause.keyword].length};
      if (is_case) set_brackets(use, clause.keyword + 1);
      use.follows_clause = !statement.error && &clause != &statement.clauses.front();
      use.is_last_clause = !statement.error && &clause == &statement.clauses.back();
      found_.push_back(use);
      if (clause.what == alt_clause::kind::take) taking_arms_.insert(clause.symbol);
    }
    if (statement.error) {
      // It cannot stand inside the head, which is replaced whole.
      const std::size_t token =
          statement.error->token < statement.open ? statement.keyword : statement.error->token;
      found_.emplace_back(operator_use{operator_kind::alt_mistake, run_[token].offset, 0}).message =
          statement.error->message;
    }
  }

  void scan_put(std::size_t index) {
    operator_use& use =
        add_with_bangs(index, index, operator_kind::put, operator_kind::put_blocking);
    const std::size_t open = run_[index].enclosing;
    if (!run_[open].is(tok::l_paren) || !run_[open - 1].is(tok::identifier) ||
        run_[open].partner == raw_token::none || run_[open].partner < index) {
      return;
    }
    for (std::size_t i = open + 1; i < run_[open].partner; i = run_.after_group(i)) {
      if (run_[i].is(tok::comma, tok::semi, tok::ellipsis, tok::kw_return) ||
          begins_a_statement(run_[i]) || (i < index && run_[i].is(tok::equal))) {
        return;
      }
    }
    set_brackets(use, open);
  }

  void scan_alts(std::size_t index) {
    const unsigned bangs = run_.bangs_after(index);
    if (bangs == 0 || !run_[index + bangs + 1].is(tok::l_paren)) return;
    operator_use& use =
        add_with_bangs(index + 1, index, operator_kind::alts, operator_kind::alts_blocking);
    use.name = run_[index].offset;
    use.qualified = run_[index - 1].is(tok::coloncolon);
  }

  void scan_go(std::size_t index) {
    const raw_token& next = run_[index + 1];
    if (next.is(tok::l_brace)) {
      if (opens_a_block(index, index + 1)) add_go(operator_kind::go_block, index, index + 1);
    } else if (next.is(tok::l_square) && next.partner != raw_token::none) {
      if (run_[next.partner + 1].is(tok::l_brace) && opens_a_block(index, next.partner + 1)) {
        add_go(operator_kind::go_captures, index, next.partner + 1);
      }
    } else if (const auto open = call_after(index); open && !go_names_a_type_) {
      add_go(operator_kind::go_call, index, *open).has_arguments = run_[*open].partner > *open + 1;
    }
  }

  operator_use& add_go(operator_kind kind, std::size_t go, std::size_t open) {
    operator_use use{kind, run_[go].offset, run_[go].length};
    set_brackets(use, open);
    use.at_namespace_scope = at_namespace_scope(go);
    return found_.emplace_back(use);
  }

  /// Tells `go { … }` from a variable or member named `go` with a braced initialiser, and from a
  /// class with a base of that name.
  [[nodiscard]] bool opens_a_block(std::size_t go, std::size_t open) const {
    const std::size_t close = run_[open].partner;
    if (close == raw_token::none || (go_names_a_type_ && ends_a_class_head(go))) return false;
    for (std::size_t i = open + 1; i < close; i = run_.after_group(i)) {
      if (run_[i].is(tok::semi) || begins_a_statement(run_[i]) || alt_statement_at(run_, i))
        return true;
    }
    return !go_names_a_type_ && only_an_expression_fits(go);
  }

  [[nodiscard]] bool only_an_expression_fits(std::size_t go) const {
    const raw_token& before = run_[go - 1];
    if (before.is(tok::comma)) {
      const std::size_t open = before.enclosing;
      return run_[open].is(tok::l_paren) && !run_[open - 1].is(tok::kw_for);
    }
    if (before.is(tok::r_brace)) return run_[go].starts_line;
    if (before.is(tok::r_paren)) {
      const raw_token& head = run_[before.partner - 1];
      return before.partner != raw_token::none &&
             (begins_a_statement(head) || run_[before.partner + 1].is(tok::kw_void));
    }
    if (before.is(tok::colon)) return !run_[go - 2].is(tok::r_paren, tok::kw_noexcept, tok::kw_try);
    return !before.is(tok::star, tok::amp, tok::ampamp, tok::greatergreater, tok::r_square);
  }

  /// The token that begins the declaration or statement in which `index` stands.
  [[nodiscard]] std::size_t start_of_declaration(std::size_t index) const {
    while (!run_[index - 1].is(tok::semi, tok::l_brace, tok::r_brace, tok::eof)) --index;
    return index;
  }

  [[nodiscard]] bool ends_a_class_head(std::size_t go) const {
    for (std::size_t i = start_of_declaration(go); i < go; ++i) {
      if (run_[i].is(tok::kw_struct, tok::kw_class)) return run_[go - 1].is(tok::colon, tok::comma);
    }
    return false;
  }

  [[nodiscard]] bool at_namespace_scope(std::size_t index) const {
    if (run_.is_macro_body) return false;
    std::size_t open = run_[index].enclosing;
    while (run_[open].is(tok::l_paren, tok::l_square)) open = run_[open].enclosing;
    if (open == raw_token::none) return is_outside_a_constructor_head(index);
    const std::size_t head = start_of_declaration(open);
    return (run_[head].is(tok::kw_namespace) || run_[head + 1].is(tok::kw_namespace) ||
            run_[open - 1].is(tok::string_literal)) &&
           is_outside_a_constructor_head(index);
  }

  /// A member initialiser stands outside any brace, yet may capture.
  [[nodiscard]] bool is_outside_a_constructor_head(std::size_t index) const {
    for (std::size_t i = index - 1; !run_[i].is(tok::semi, tok::eof); --i) {
      if (run_[i].is(tok::r_brace, tok::r_paren) && run_[i].partner != raw_token::none) {
        if (run_[i].is(tok::r_brace) && !run_[i + 1].is(tok::comma)) break;
        if (run_[i + 1].is(tok::colon)) return false;
        i = run_[i].partner;
      } else if (run_[i].is(tok::kw_noexcept) && run_[i + 1].is(tok::colon)) {
        return false;
      }
    }
    return true;
  }

  /// The parenthesis of `go a.b<c>(…)`: the first after a chain of names, subscripts and template
  /// arguments.
  [[nodiscard]] std::optional<std::size_t> call_after(std::size_t go) const {
    if (run_[go + 1].adjoins || !run_[go + 1].is(tok::identifier, tok::kw_this, tok::coloncolon)) {
      return std::nullopt;
    }
    bool wants_name = true;
    for (std::size_t i = go + 1;; i = run_.after_group(i)) {
      const raw_token& token = run_[i];
      if (token.is(tok::coloncolon, tok::period, tok::arrow, tok::kw_template)) {
        wants_name = true;
      } else if (wants_name) {
        if (!token.is(tok::identifier, tok::kw_this)) return std::nullopt;
        wants_name = false;
      } else if (token.is(tok::less)) {
        i = end_of_template_arguments(i);
      } else if (token.is(tok::l_paren) && token.partner != raw_token::none) {
        return i;
      } else if (!token.is(tok::l_square)) {
        return std::nullopt;
      }
    }
  }

  [[nodiscard]] std::size_t end_of_template_arguments(std::size_t index) const {
    for (int depth = 0; !run_[index].is(tok::eof, tok::semi); index = run_.after_group(index)) {
      if (run_[index].is(tok::less)) ++depth;
      if (run_[index].is(tok::greater)) --depth;
      if (run_[index].is(tok::greatergreater)) depth -= 2;
      if (depth <= 0) return index;
    }
    return run_.tokens.size();
  }

  const token_run& run_;
  std::vector<operator_use>& found_;
  bool go_names_a_type_ = false;
  /// The `<` of each arm of the `alt!` statements met so far.
  llvm::DenseSet<std::size_t> taking_arms_;
};

}  // namespace

std::vector<operator_use> find_operators(llvm::StringRef text, const clang::LangOptions& language) {
  std::vector<operator_use> found;
  for_each_token_run(text, language, [&](const token_run& run) { run_scanner(run, found).scan(); });
  llvm::sort(found, [](const auto& a, const auto& b) {
    return std::tie(a.offset, a.length) < std::tie(b.offset, b.length);
  });
  return found;
}

}  // namespace cspc
