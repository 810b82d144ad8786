#include "syntax/alt_expansion.hpp"

#include "syntax/alt_syntax.hpp"

#include <llvm/ADT/STLExtras.h>
#include <llvm/ADT/Twine.h>

#include <algorithm>
#include <map>
#include <numeric>

namespace cspc {
namespace {

void append(alt_expansion& code, const alt_expansion& more) {
  code.text += more.text;
  llvm::append_range(code.origins, more.origins);
}

/// One pass over a text. A statement inside another's arm moves with it, and waits for the next.
class alt_expander {
 public:
  alt_expander(const alt_expansion& source, alt_statements wanted, unsigned& count)
      : source_(source), wanted_(wanted), count_(count) {}

  void expand_in(const token_run& run) {
    run_ = &run;
    for (std::size_t index = 0; index < run.tokens.size(); ++index) {
      const std::optional<alt_statement> statement = alt_statement_at(run, index);
      if (statement && !statement->error && edits_.count(run[index].offset) == 0)
        expand(*statement);
    }
  }

  [[nodiscard]] bool found_any() const { return !edits_.empty(); }

  [[nodiscard]] alt_expansion result() const {
    alt_expansion all;
    unsigned copied = 0;
    for (const auto& [begin, each] : edits_) {
      copy(all, copied, begin);
      append(all, each.replacement);
      // A lone carriage return must not fuse with a line feed that follows.
      if (llvm::StringRef(all.text).ends_with("\r")) append(all, {" ", {source_.origins[begin]}});
      copied = each.end;
    }
    copy(all, copied, static_cast<unsigned>(source_.text.size()));
    all.origins.push_back(source_.origins.back());
    return all;
  }

 private:
  struct edit {
    unsigned end;
    alt_expansion replacement;
  };

  void expand(const alt_statement& statement) {
    const std::string outcome = "csp_alt" + std::to_string(++count_);
    replace(statement.keyword, statement.open, head(statement, outcome));
    for (std::size_t index = 0; index < statement.clauses.size(); ++index) {
      const alt_clause& clause = statement.clauses[index];
      // The last has no test, so the compiler knows that one of the bodies runs.
      std::string test = index > 0 ? "else " : "";
      if (index + 1 < statement.clauses.size())
        test += "if (" + outcome + ".index() == " + std::to_string(index) + ") ";
      if (!clause.names_outcome()) {
        replace(clause.keyword, clause.body, made_up(test + "{", clause.keyword));
        continue;
      }
      replace(clause.keyword, clause.keyword + 1, made_up(test + "{ ", clause.keyword));
      // Not std::move, of which clang-tidy complains if the outcome is trivial.
      replace(clause.arm, clause.body,
              made_up("::std::get<" + llvm::Twine(index) + ">(static_cast<decltype(" + outcome +
                          ")&&>(" + outcome + "));",
                      clause.symbol));
    }
  }

  [[nodiscard]] alt_expansion head(const alt_statement& statement,
                                   const std::string& outcome) const {
    alt_expansion code = made_up(
        llvm::Twine(statement.clauses.size() == 1 ? "{ [[maybe_unused]] auto " : "{ auto ") +
            outcome + (statement.has_priority ? " = alts_priority" : " = alts") +
            (statement.is_blocking ? "!!" : "!") + "(::csp::in_order{",
        statement.keyword);
    for (const alt_clause& clause : statement.clauses) {
      if (&clause != &statement.clauses.front()) add(code, ", ", clause.keyword);
      add_arm(code, clause,
              wanted_ == alt_statements::expanded && only_names_follow(statement, clause));
    }
    add(code, "});", statement.keyword);
    return code;
  }

  /// Whether every later arm is made of single tokens, and so can change no handle.
  static bool only_names_follow(const alt_statement& statement, const alt_clause& clause) {
    return std::all_of(&clause + 1, &statement.clauses.back() + 1, [](const alt_clause& later) {
      return later.what == alt_clause::kind::otherwise ||
             (later.symbol <= later.arm + 1 && later.close == later.operand + 1);
    });
  }

  void add_arm(alt_expansion& code, const alt_clause& clause, bool may_borrow_handle) const {
    if (clause.what == alt_clause::kind::otherwise)
      return add(code, "::csp::otherwise", clause.keyword);
    if (clause.what == alt_clause::kind::put) {
      add(code, may_borrow_handle ? "::csp::detail::put_case(" : "::csp::put_op(", clause.symbol);
      add_on_one_line(code, clause.arm, clause.symbol);
      add(code, ", ", clause.symbol);
    } else {
      add(code, "(", clause.symbol);  // A comma in the operand must not make a second arm.
    }
    add_on_one_line(code, clause.operand, clause.close);
    add(code, ")", clause.symbol);
  }

  void add_on_one_line(alt_expansion& code, std::size_t begin, std::size_t end) const {
    for (std::size_t index = begin; index < end; ++index) {
      if (index > begin && !(*run_)[index].adjoins) add(code, " ", index);
      copy_token(code, index, token_part::characters);
    }
  }

  /// Removes the tokens from `first` to `last`, but no line break or comment among them.
  void replace(std::size_t first, std::size_t last, const alt_expansion& replacement) {
    for (std::size_t index = first; index <= last; ++index) {
      const unsigned end = (*run_)[index].offset + (*run_)[index].length;
      const unsigned next = index < last ? (*run_)[index + 1].offset : end;
      const bool is_blank = llvm::StringRef(source_.text).slice(end, next).trim(" \t").empty();
      edit& made = edits_[(*run_)[index].offset];
      made.end = is_blank ? next : end;
      copy_token(made.replacement, index, token_part::continuations);
    }
    append(edits_[(*run_)[first].offset].replacement, replacement);
  }

  enum class token_part : bool { characters, continuations };

  void copy_token(alt_expansion& code, std::size_t index, token_part wanted) const {
    const raw_token& token = (*run_)[index];
    for (unsigned at = token.offset; at < token.offset + token.length;) {
      const unsigned continuation = continuation_length(llvm::StringRef(source_.text).substr(at));
      const unsigned end = at + std::max(continuation, 1U);
      if ((continuation > 0) == (wanted == token_part::continuations)) copy(code, at, end);
      at = end;
    }
  }

  void copy(alt_expansion& code, unsigned begin, unsigned end) const {
    code.text.append(source_.text, begin, end - begin);
    llvm::append_range(code.origins, llvm::ArrayRef(source_.origins).slice(begin, end - begin));
  }

  /// Adds text that was not typed. Errors in it are reported at the token `cause`.
  void add(alt_expansion& code, const llvm::Twine& text, std::size_t cause) const {
    code.text += text.str();
    code.origins.resize(code.text.size(), source_.origins[(*run_)[cause].offset]);
  }

  [[nodiscard]] alt_expansion made_up(const llvm::Twine& text, std::size_t cause) const {
    alt_expansion code;
    add(code, text, cause);
    return code;
  }

  const alt_expansion& source_;
  alt_statements wanted_;
  unsigned& count_;
  const token_run* run_ = nullptr;
  /// By the offset of the token that each replaces.
  std::map<unsigned, edit> edits_;
};

}  // namespace

alt_expansion expand_alts(llvm::StringRef typed, const clang::LangOptions& language,
                          alt_statements wanted) {
  alt_expansion current{typed.str(), std::vector<unsigned>(typed.size() + 1)};
  std::iota(current.origins.begin(), current.origins.end(), 0U);
  for (unsigned count = 0;;) {
    alt_expander pass(current, wanted, count);
    for_each_token_run(current.text, language, [&](const token_run& run) { pass.expand_in(run); });
    if (!pass.found_any()) return current;
    current = pass.result();
  }
}

}  // namespace cspc
