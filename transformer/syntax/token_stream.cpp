#include "syntax/token_stream.hpp"

#include <clang/Basic/SourceManager.h>
#include <clang/Lex/Preprocessor.h>
#include <llvm/Support/xxhash.h>

namespace cspc {
namespace {

bool any_between(const token& before, const token& after, llvm::ArrayRef<unsigned> offsets) {
  const auto* const next = llvm::lower_bound(offsets, before.written.end);
  return next != offsets.end() && *next < after.written.begin;
}

}  // namespace

namespace tok = clang::tok;

token_stream::token_stream(const source_files& files, const clang::Preprocessor& preprocessor)
    : files_(files), preprocessor_(preprocessor) {
  for (const source_file& file : files.all()) append(file);
  std::vector<token_index> open;
  for (token_index index = 0; index < tokens_.size(); ++index) {
    partners_.push_back(index);
    if (is(index, tok::l_paren, tok::l_square, tok::l_brace)) open.push_back(index);
    if (is(index, tok::r_paren, tok::r_square, tok::r_brace) && !open.empty()) {
      std::swap(partners_[index], partners_[open.back()]);
      open.pop_back();
    }
  }
}

void token_stream::append(const source_file& file) {
  const auto first = static_cast<token_index>(tokens_.size());
  token_index group = first;
  offset_range written{0, 0};
  const auto close_group = [&] {
    const span members{group, static_cast<token_index>(tokens_.size())};
    for (; group < members.end; ++group) {
      tokens_[group].expansion = members;
      tokens_[group].written = written;
    }
  };
  for (const clang::Token& lexed : file.tokens) {
    const clang::CharSourceRange use = manager().getExpansionRange(lexed.getLocation());
    const unsigned begin = manager().getFileOffset(use.getBegin());
    const unsigned end = lexed.getLocation().isFileID()
                             ? begin + lexed.getLength()
                             : manager().getFileOffset(use.getEnd()) +
                                   clang::Lexer::MeasureTokenLength(use.getEnd(), manager(),
                                                                    preprocessor_.getLangOpts());
    if (begin >= written.end) {
      close_group();
      written.begin = begin;
    }
    written.end = std::max(written.end, end);
    indices_[lexed.getLocation()] = static_cast<token_index>(tokens_.size());
    tokens_.push_back({lexed, &file, {}, {}});
  }
  close_group();
  file_spans_[&file] = {first, group};
}

const clang::SourceManager& token_stream::manager() const {
  return preprocessor_.getSourceManager();
}

const clang::LangOptions& token_stream::language() const { return preprocessor_.getLangOpts(); }

token_index token_stream::index_of(clang::SourceLocation place) const {
  if (place.isInvalid()) return no_token;
  if (const auto found = indices_.find(place); found != indices_.end()) return found->second;
  // The parser splits `>>` in two. The first half gets a location of its own, the second an offset.
  const auto is_split = [&](clang::SourceLocation whole) {
    const auto found = indices_.find(whole);
    return found != indices_.end() &&
           is(found->second, tok::greatergreater, tok::greaterequal, tok::greatergreaterequal);
  };
  if (is_split(place.getLocWithOffset(-1))) return indices_.lookup(place.getLocWithOffset(-1));
  if (place.isMacroID()) {
    const clang::SourceLocation whole = manager().getImmediateExpansionRange(place).getBegin();
    if (is_split(whole)) return indices_.lookup(whole);
  }
  return no_token;
}

span token_stream::span_of(clang::SourceRange range) const {
  const token_index first = index_of(range.getBegin());
  const token_index last = index_of(range.getEnd());
  if (first > last || last == no_token || tokens_[first].file != tokens_[last].file) return {};
  return {first, last + 1};
}

std::string token_stream::spelling(span tokens) const {
  std::string words;
  for (token_index at = tokens.begin; at < tokens.end; ++at)
    words += (at != tokens.begin ? " " : "") + spelling(at);
  return words;
}

std::string token_stream::spelling(token_index index) const {
  return preprocessor_.getSpelling(tokens_[index].lexed);
}

token_index token_stream::find(span within, tok::TokenKind kind) const {
  for (token_index i = within.begin; i < within.end; i = std::max(i, partner(i)) + 1) {
    if (is(i, kind)) return i;
  }
  return within.end;
}

bool token_stream::would_expand_again(token_index index) const {
  const clang::Token& lexed = tokens_[index].lexed;
  if (!lexed.isExpandDisabled() || lexed.getIdentifierInfo() == nullptr) return false;
  const clang::MacroInfo* const macro = preprocessor_.getMacroInfo(lexed.getIdentifierInfo());
  return macro != nullptr && (macro->isFunctionLike() || macro->getNumTokens() != 1);
}

bool token_stream::is_ever_a_macro(llvm::StringRef word) const {
  return preprocessor_.getIdentifierInfo(word)->hadMacroDefinition();
}

std::vector<std::string> token_stream::users_macros_at(clang::SourceLocation place) const {
  std::vector<std::string> names;
  for (const auto& [name, state] : preprocessor_.macros()) {
    const clang::MacroDirective* const latest = preprocessor_.getLocalMacroDirectiveHistory(name);
    const auto defined = latest != nullptr ? latest->findDirectiveAtLoc(place, manager())
                                           : clang::MacroDirective::DefInfo();
    if (!defined || defined.getLocation().isInvalid()) continue;
    const source_file* const file = files_.containing(defined.getLocation());
    if (file != nullptr ? !file->belongs_to_csp
                        : manager().isWrittenInCommandLineFile(defined.getLocation()))
      names.push_back(name->getName().str());
  }
  llvm::sort(names);
  return names;
}

bool token_stream::follows_statement_pragma(token_index index) const {
  return any_between(tokens_[index - 1], tokens_[index], tokens_[index].file->statement_pragmas);
}

bool token_stream::follows_opening_pragma(token_index index) const {
  return any_between(tokens_[index - 1], tokens_[index], tokens_[index].file->opening_pragmas);
}

std::uint64_t token_stream::fingerprint() const {
  std::string all;
  for (token_index index = 0; index < tokens_.size(); ++index) {
    // `__FILE__` is among the tokens that the preprocessor makes up.
    if (!manager().isWrittenInScratchSpace(manager().getSpellingLoc(location(index))))
      all += spelling(index);
    all += ' ';
  }
  return llvm::xxh3_64bits(all);
}

}  // namespace cspc
