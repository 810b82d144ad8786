// Changes to the text that the user typed, placed by tokens of the stand-in.
#pragma once

#include "syntax/token_stream.hpp"

#include <clang/Basic/SourceManager.h>
#include <clang/Lex/Lexer.h>

#include <map>
#include <optional>
#include <string>
#include <tuple>

namespace cspc {

/// A macro's body or argument may be met many times; each change is made once.
class patch {
 public:
  patch(const token_stream& tokens, const source_file& file) : tokens_(tokens), file_(file) {}

  [[nodiscard]] llvm::StringRef source() const { return file_.text->original(); }

  /// Where a token is spelled, if that is in the file being changed.
  [[nodiscard]] std::optional<offset_range> spelled(token_index index) const {
    return spelled_at(tokens_.location(index));
  }

  [[nodiscard]] std::optional<offset_range> spelled_at(clang::SourceLocation place) const {
    const clang::SourceManager& manager = tokens_.manager();
    const auto [id, offset] = manager.getDecomposedSpellingLoc(place);
    if (id != file_.id) return std::nullopt;
    const unsigned end = offset + clang::Lexer::MeasureTokenLength(manager.getSpellingLoc(place),
                                                                   manager, tokens_.language());
    const operator_use* const use = file_.text->operator_at(end - 1);
    if (use == nullptr)
      return offset_range{file_.text->to_original(offset), file_.text->to_original(end - 1) + 1};
    return offset_range{file_.text->to_original(offset),
                        std::max(file_.text->to_original(end - 1), use->close + 1)};
  }

  /// The text of `tokens` that holds the token `inside`: a macro's use or parameter may stand for
  /// either end.
  [[nodiscard]] std::optional<offset_range> extent(span tokens, token_index inside) const {
    const clang::SourceManager& manager = tokens_.manager();
    const auto edge = [&](token_index index, bool is_end) -> std::optional<unsigned> {
      clang::SourceLocation place = tokens_.location(index);
      clang::SourceLocation anchor = tokens_.location(inside);
      while (manager.isMacroArgExpansion(place) && manager.isMacroArgExpansion(anchor)) {
        place = manager.getImmediateSpellingLoc(place);
        anchor = manager.getImmediateSpellingLoc(anchor);
      }
      while (place.isMacroID() && manager.getFileID(place) != manager.getFileID(anchor)) {
        const clang::CharSourceRange use = manager.getImmediateExpansionRange(place);
        place = is_end ? use.getEnd() : use.getBegin();
      }
      const std::optional<offset_range> found = spelled_at(place);
      if (!found || manager.getFileID(place) != manager.getFileID(anchor)) return std::nullopt;
      return is_end ? found->end : found->begin;
    };
    const auto begin = edge(tokens.begin, false);
    const auto end = edge(tokens.end - 1, true);
    return begin && end && *begin < *end ? std::optional(offset_range{*begin, *end}) : std::nullopt;
  }

  /// Of several changes at one offset, that with the lower rank comes first.
  void replace(offset_range range, std::string replacement, int rank = 0) {
    changes_.try_emplace({range.begin, range.end, rank}, std::move(replacement));
  }
  void insert(unsigned offset, std::string inserted, int rank) {
    replace({offset, offset}, std::move(inserted), rank);
  }

  /// `range` with the blanks that follow it, or that precede it within its line.
  [[nodiscard]] offset_range with_blanks_after(offset_range range) const {
    return {range.begin, static_cast<unsigned>(std::min(
                             source().find_first_not_of(" \t", range.end), source().size()))};
  }
  [[nodiscard]] offset_range with_blanks_before(offset_range range) const {
    const llvm::StringRef before = source().take_front(range.begin).rtrim(" \t");
    return before.ends_with("\n") ? range
                                  : offset_range{static_cast<unsigned>(before.size()), range.end};
  }

  [[nodiscard]] std::string apply() const {
    std::string result;
    unsigned copied = 0;
    for (const auto& [place, replacement] : changes_) {
      result += source().slice(copied, std::max(copied, std::get<0>(place)));
      result += replacement;
      copied = std::max(copied, std::get<1>(place));
    }
    return result + source().substr(copied).str();
  }

 private:
  const token_stream& tokens_;
  const source_file& file_;
  std::map<std::tuple<unsigned, unsigned, int>, std::string> changes_;
};

}  // namespace cspc
