#include "syntax/alt_syntax.hpp"

namespace cspc {
namespace {

namespace tok = clang::tok;

class alt_reader {
 public:
  alt_reader(const token_run& run, alt_statement& read) : run_(run), read_(read) {}

  void read_statement() {
    if (run_[read_.keyword - 1].is(tok::equal, tok::kw_return, tok::coloncolon)) {
      complain(read_.keyword, "'alt!' is a statement; for an expression, use 'csp::alt'");
    }
    if (read_.has_priority && run_[read_.open - 2].word != "priority") {
      complain(read_.open - 2, "the only option of 'alt!' is 'priority'");
    }
    if (!is_group(read_.open, tok::l_brace)) complain(read_.open, "this '{' is never closed");
    forbid_directives(read_.keyword + 1, read_.open);

    const std::size_t end = std::min(run_[read_.open].partner, run_.tokens.size());
    for (std::size_t at = read_.open + 1; at < end && run_[at].enclosing == read_.open;)
      at = read_clause(at);
    forbid_directives(end, end);
    if (read_.clauses.empty()) complain(read_.open, "'alt!' needs at least one clause");
  }

 private:
  void complain(std::size_t token, llvm::StringRef message) {
    if (!read_.error) read_.error = {std::min(token, run_.tokens.size() - 1), message};
  }

  /// The arms are gathered in one place, whichever branches the preprocessor will take.
  void forbid_directives(std::size_t first, std::size_t last) {
    for (std::size_t at = first; at <= last; ++at) {
      if (!run_[at].follows_directive) continue;
      complain(at,
               "in 'alt!', a preprocessor directive may stand only in the body of a clause; to "
               "switch an arm off, give it a channel that is 'never()'");
    }
  }

  [[nodiscard]] bool is_group(std::size_t index, tok::TokenKind opening) const {
    return run_[index].is(opening) && run_[index].partner != raw_token::none;
  }

  /// Gives the token after it.
  std::size_t read_clause(std::size_t keyword) {
    const bool is_case = run_[keyword].is(tok::kw_case) && is_group(keyword + 1, tok::l_paren);
    if (!is_case && !run_[keyword].is(tok::kw_default)) {
      complain(keyword, "expected 'case (ARM) { ... }' or 'default { ... }' in 'alt!'");
      return run_.after_group(keyword);
    }
    if (!read_.clauses.empty() && read_.clauses.back().what == alt_clause::kind::otherwise) {
      complain(read_.clauses.back().keyword, "'default' must be the last clause of 'alt!'");
    }
    alt_clause& clause = read_.clauses.emplace_back();
    clause.keyword = keyword;
    if (is_case) {
      clause.close = run_[keyword + 1].partner;
      read_arm(clause);
    } else {
      clause.what = alt_clause::kind::otherwise;
    }
    clause.body = (is_case ? clause.close : keyword) + 1;
    forbid_directives(keyword, clause.body);
    if (is_group(clause.body, tok::l_brace)) return run_.after_group(clause.body);
    complain(clause.body, "the body of a clause stands in braces, with no ':' before it");
    return clause.body;
  }

  /// The first `<!` or `>!` in a clause's parentheses that is outside any other bracket.
  [[nodiscard]] std::size_t find_operator(const alt_clause& clause, tok::TokenKind angle) const {
    for (std::size_t at = clause.keyword + 2; at < clause.close; at = run_.after_group(at)) {
      if (run_[at].is(angle) && run_.bangs_after(at) > 0) return at;
    }
    return raw_token::none;
  }

  void read_arm(alt_clause& clause) {
    // A put binds less tightly, so in `out >! *<! in` it is the arm.
    const std::size_t put = find_operator(clause, tok::greater);
    const bool is_put = put != raw_token::none;
    clause.symbol = is_put ? put : find_operator(clause, tok::less);
    clause.arm = clause.keyword + 2;
    for (std::size_t at = clause.arm; at < std::min(clause.symbol, clause.close);
         at = run_.after_group(at)) {
      if (run_[at].is(tok::equal)) clause.arm = at + 1;
    }
    const unsigned bangs = clause.symbol != raw_token::none ? run_.bangs_after(clause.symbol) : 0;
    clause.operand = clause.symbol + bangs + 1;
    if (bangs == 0 || is_put == (clause.symbol == clause.arm) || clause.operand == clause.close) {
      return complain(clause.arm,
                      "an arm of 'alt!' is '<! source' or 'target >! value', with nothing before "
                      "it but 'auto name ='");
    }
    clause.what = is_put ? alt_clause::kind::put : alt_clause::kind::take;
    if ((bangs == 2) != read_.is_blocking) {
      complain(clause.symbol, read_.is_blocking ? "the arms of 'alt!!' use '<!!' and '>!!'"
                                                : "the arms of 'alt!' use '<!' and '>!'");
    }
    forbid_raw_line_breaks(clause);
  }

  /// Moving one would change the numbers of the lines that it passes.
  void forbid_raw_line_breaks(const alt_clause& clause) {
    for (std::size_t at = clause.arm; at < clause.close; ++at) {
      const llvm::StringRef spelling = run_.spelling(at);
      const llvm::StringRef prefix = spelling.take_front(spelling.find('"'));
      if (tok::isStringLiteral(run_[at].kind) && prefix.ends_with("R") &&
          spelling.find_first_of("\r\n", prefix.size()) != llvm::StringRef::npos) {
        complain(at, "a raw string of several lines cannot stand in an arm; name it first");
      }
    }
  }

  const token_run& run_;
  alt_statement& read_;
};

}  // namespace

std::optional<alt_statement> alt_statement_at(const token_run& run, std::size_t index) {
  const unsigned bangs = run[index].word == "alt" ? run.bangs_after(index) : 0;
  if (bangs == 0) return std::nullopt;
  alt_statement read;
  read.keyword = index;
  read.is_blocking = bangs == 2;
  read.open = index + bangs + 1;
  read.has_priority = run[read.open].is(tok::l_paren) && run[read.open + 1].is(tok::identifier) &&
                      run[read.open + 2].is(tok::r_paren);
  if (read.has_priority) read.open += 3;
  if (!run[read.open].is(tok::l_brace)) return std::nullopt;
  alt_reader(run, read).read_statement();
  return read;
}

}  // namespace cspc
