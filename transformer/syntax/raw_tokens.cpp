#include "syntax/raw_tokens.hpp"

#include <clang/Basic/IdentifierTable.h>
#include <clang/Lex/Lexer.h>

#include <algorithm>
#include <functional>
#include <string>
#include <utility>

namespace cspc {
namespace {

namespace tok = clang::tok;

std::string without_continuations(llvm::StringRef text) {
  std::string joined;
  while (!text.empty()) {
    const unsigned continuation = continuation_length(text);
    if (continuation == 0) joined += text.front();
    text = text.drop_front(std::max(continuation, 1U));
  }
  return joined;
}

std::vector<raw_token> lex(llvm::StringRef text, const clang::LangOptions& language,
                           clang::IdentifierTable& words) {
  clang::Lexer lexer(clang::SourceLocation(), language, text.begin(), text.begin(), text.end());
  std::vector<raw_token> tokens;
  unsigned previous_end = 0;
  for (clang::Token lexed; lexer.LexFromRawLexer(lexed), lexed.isNot(tok::eof);) {
    raw_token& token = tokens.emplace_back();
    const auto end = static_cast<unsigned>(lexer.getBufferLocation() - text.begin());
    token.kind = lexed.getKind();
    token.length = lexed.getLength();
    token.offset = end - token.length;
    token.starts_line = lexed.isAtStartOfLine();
    token.adjoins = without_continuations(text.slice(previous_end, token.offset)).empty();
    previous_end = end;
    if (lexed.is(tok::raw_identifier)) {
      const auto& word = words.get(without_continuations(lexed.getRawIdentifier()));
      token.kind = word.getTokenID();
      token.word = word.getName();
    }
  }
  return tokens;
}

void lex_lines(llvm::StringRef text, const clang::LangOptions& language,
               clang::IdentifierTable& words, line_visitor visit) {
  const std::vector<raw_token> all = lex(text, language, words);
  for (llvm::ArrayRef<raw_token> rest = all; !rest.empty();) {
    const auto line = rest.take_front(
        1 + rest.drop_front().take_until(std::mem_fn(&raw_token::starts_line)).size());
    rest = rest.drop_front(line.size());
    visit(line, rest.empty() ? static_cast<unsigned>(text.size()) : rest.front().offset);
  }
}

/// Pairs brackets as they are appended to a run.
class bracket_matcher {
 public:
  void append(token_run& run, raw_token token) {
    const std::size_t index = run.tokens.size();
    if (open_ != raw_token::none && closes(run[open_], token)) {
      token.partner = open_;
      // When each branch of an `#if` closes the same bracket, the first is its partner.
      if (run[open_].partner == raw_token::none) run.tokens[open_].partner = index;
      open_ = run[open_].enclosing;
    }
    token.enclosing = open_;
    if (token.is(tok::l_paren, tok::l_square, tok::l_brace)) open_ = index;
    run.tokens.push_back(token);
  }

  /// Each branch starts from the brackets open at `#if`; the code after it goes on from the first
  /// that is not `#if 0`.
  void directive(llvm::StringRef name, bool never_taken) {
    if (name.starts_with("if")) {
      conditionals_.push_back({open_, open_, false, never_taken});
    } else if (!conditionals_.empty() && (name.starts_with("el") || name == "endif")) {
      conditional& current = conditionals_.back();
      if (!current.settled && !current.in_dead_branch) {
        current.after = open_;
        current.settled = true;
      }
      current.in_dead_branch = never_taken;
      open_ = name == "endif" ? current.after : current.before;
      if (name == "endif") conditionals_.pop_back();
    }
  }

 private:
  struct conditional {
    std::size_t before;
    std::size_t after;
    bool settled;
    bool in_dead_branch;
  };

  static bool closes(const raw_token& open, const raw_token& close) {
    return (open.is(tok::l_paren) && close.is(tok::r_paren)) ||
           (open.is(tok::l_square) && close.is(tok::r_square)) ||
           (open.is(tok::l_brace) && close.is(tok::r_brace));
  }

  std::size_t open_ = raw_token::none;
  std::vector<conditional> conditionals_;
};

/// `directive` starts with `# define NAME`.
token_run macro_body(llvm::StringRef text, llvm::ArrayRef<raw_token> directive) {
  auto body = directive.drop_front(3);
  if (!body.empty() && body.front().is(tok::l_paren) && body.front().adjoins) {
    body = body.drop_until([](const raw_token& token) { return token.is(tok::r_paren); });
    if (!body.empty()) body = body.drop_front();
  }
  token_run run;
  run.text = text;
  run.is_macro_body = true;
  bracket_matcher brackets;
  for (const raw_token& token : body) brackets.append(run, token);
  return run;
}

}  // namespace

unsigned continuation_length(llvm::StringRef text) {
  if (!text.starts_with("\\")) return 0;
  llvm::StringRef rest = text.drop_front().ltrim(" \t");
  const bool ends_line =
      rest.consume_front("\r\n") || rest.consume_front("\n") || rest.consume_front("\r");
  return ends_line ? static_cast<unsigned>(text.size() - rest.size()) : 0;
}

std::size_t token_run::after_group(std::size_t index) const {
  const std::size_t partner = (*this)[index].partner;
  return (partner != raw_token::none && partner > index ? partner : index) + 1;
}

unsigned token_run::bangs_after(std::size_t index) const {
  const auto is_bang = [](const raw_token& token) {
    return token.is(tok::exclaim) && token.adjoins;
  };
  if (!is_bang((*this)[index + 1])) return 0;
  return is_bang((*this)[index + 2]) ? 2 : 1;
}

void for_each_token_run(llvm::StringRef text, const clang::LangOptions& language,
                        llvm::function_ref<void(const token_run&)> visit) {
  clang::IdentifierTable words(language);
  token_run code;
  code.text = text;
  bracket_matcher brackets;
  bool follows_directive = false;
  lex_lines(text, language, words, [&](llvm::ArrayRef<raw_token> line, unsigned /*next_line*/) {
    if (!is_directive(line)) {
      for (raw_token token : line) {
        token.follows_directive = std::exchange(follows_directive, false);
        brackets.append(code, token);
      }
    } else if (line.size() > 1) {
      follows_directive = true;
      if (line[1].word == "define" && line.size() > 3) visit(macro_body(text, line));
      brackets.directive(line[1].word,
                         line.size() == 3 && text.substr(line[2].offset, line[2].length) == "0");
    }
  });
  visit(code);
}

void for_each_line(llvm::StringRef text, const clang::LangOptions& language, line_visitor visit) {
  clang::IdentifierTable words(language);
  lex_lines(text, language, words, visit);
}

std::vector<raw_token> quoted_header_names(llvm::StringRef text,
                                           const clang::LangOptions& language) {
  clang::IdentifierTable words(language);
  const token_run all{lex(text, language, words), text};
  std::vector<raw_token> names;
  for (std::size_t i = 0; i < all.tokens.size(); ++i) {
    const bool is_included =
        all[i - 2].is(tok::hash) && all[i - 2].starts_line && all[i - 1].word == "include";
    const bool is_tested = all[i - 2].word == "__has_include" && all[i - 1].is(tok::l_paren);
    if (all[i].is(tok::string_literal) && (is_included || is_tested)) names.push_back(all[i]);
  }
  return names;
}

}  // namespace cspc
