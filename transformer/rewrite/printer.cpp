#include "rewrite/printer.hpp"

#include "syntax/conditions.hpp"

#include <clang/Basic/CharInfo.h>
#include <clang/Basic/SourceManager.h>
#include <llvm/Support/SaveAndRestore.h>

namespace cspc {
namespace {

/// The directive on the line of `offset`, with its continuations.
offset_range directive_around(llvm::StringRef source, unsigned offset) {
  std::size_t end = offset;
  while ((end = source.find('\n', end)) != llvm::StringRef::npos &&
         source.take_front(end).rtrim("\r").ends_with("\\")) {
    ++end;
  }
  std::size_t begin = source.find_last_of("#%", offset);
  // A comment that opens on the line may run on past it.
  const std::size_t comment = source.slice(begin, end).rfind("/*");
  if (comment != llvm::StringRef::npos) end = std::max(end, source.find("*/", begin + comment) + 2);
  return {static_cast<unsigned>(begin), static_cast<unsigned>(std::min(end, source.size()))};
}

/// A macro gives these only when Clang expands it, and GCC would warn of them. Gives `at` if no
/// such attribute starts there.
token_index end_of_clang_attribute(token_index at, const token_stream& tokens) {
  namespace tok = clang::tok;
  if (tokens.is(at, tok::l_square) && tokens.is(at + 1, tok::l_square) &&
      tokens.spelling(at + 2) == "clang")
    return tokens.partner(at) + 1;
  if (tokens.is(at, tok::kw___attribute) && tokens.spelling(at + 3) == "annotate")
    return tokens.partner(at + 1) + 1;
  return at;
}

counter_range counters_in(const source_file& file, offset_range range) {
  const std::vector<unsigned>& all = file.counter_uses;
  const auto before = [&](unsigned offset) {
    return static_cast<std::size_t>(llvm::lower_bound(all, offset) - all.begin());
  };
  return {file.id, before(range.begin), before(range.end)};
}

counter_range counters_of(const token& in_use) { return counters_in(*in_use.file, in_use.written); }

/// Makes up for the expanded uses of `__COUNTER__` before a range that is copied, if it counts or
/// leads to another file, which may.
text counters_ahead_of(const source_file& file, offset_range range) {
  const counter_range counters = counters_in(file, range);
  if (counters.end == 0) return {};
  const auto included = llvm::partition_point(file.inclusions, [range](const inclusion& each) {
    return each.directive.begin < range.begin;
  });
  const bool leaves_file =
      range.end == file.text->text().size() ||
      (included != file.inclusions.end() && included->directive.begin < range.end);
  return leaves_file || counters.first != counters.end ? text::counting(counters, {}, {}) : text();
}

bool counts(const token& in_use) {
  const counter_range counters = counters_of(in_use);
  return counters.first != counters.end;
}

}  // namespace

printer::scope::~scope() {
  for (; owner_.added_.size() > kept_; owner_.added_.pop_back())
    owner_.edits_.erase(owner_.added_.back());
}

printer::printer(const token_stream& tokens) : tokens_(tokens) {
  for (const source_file& file : tokens.files().all()) {
    const stand_in& source = *file.text;
    for (const unsigned offset : file.conditionals) {
      const offset_range directive = directive_around(source.text(), offset);
      replace_between_tokens(file, directive, [this, &file, directive] {
        return dropping_conditionals_ ? text() : copy(file, directive);
      });
    }
    // A branch that the preprocessor skipped keeps the user's own spelling.
    for (offset_range skipped : file.skipped) {
      skipped.end = std::max(skipped.end, directive_around(source.text(), skipped.end - 1).end);
      replace_between_tokens(file, skipped, [this, &file, skipped] {
        return dropping_conditionals_ ? text() : copy_skipped(file, skipped);
      });
    }
  }
}

void printer::add(span tokens, std::function<text()> make) {
  added_.push_back(edits_.emplace_hint(edits_.lower_bound(tokens), tokens, edit{std::move(make)}));
}

void printer::replace(span tokens, text code) {
  add(tokens, [code = std::move(code)] { return code; });
}

void printer::replace_between_tokens(const source_file& file, offset_range range,
                                     std::function<text()> make) {
  gap_edits_[&file][range.begin] = {range.end, std::move(make)};
}

void printer::rename_header(const source_file& file, header_name renamed) {
  renamed_headers_[&file].try_emplace(renamed.written.begin, std::move(renamed));
}

void printer::insert_in_skipped(const source_file& file, unsigned offset, text code) {
  insertions_[&file][offset] += std::move(code);
}

text printer::copy_skipped(const source_file& file, offset_range range) {
  const auto found = insertions_.find(&file);
  if (found == insertions_.end()) return copy(file, range, spelling::as_typed);
  text copied;
  for (auto at = found->second.lower_bound(range.begin);
       at != found->second.end() && at->first < range.end; ++at)
    copied +=
        cat(copy(file, {std::exchange(range.begin, at->first), at->first}, spelling::as_typed),
            at->second);
  // The compiler ignores a `#line` in a branch that it skips, so the next line must have its own.
  return cat(std::move(copied), copy(file, range, spelling::as_typed), text::directive(""));
}

bool printer::has_edits_in(const source_file& file) const {
  if (insertions_.count(&file) != 0) return true;
  const span tokens = tokens_.span_of(file);
  const auto first = edits_.lower_bound(tokens);
  return first != edits_.end() && first->first.begin < tokens.end;
}

printer::edit_map::iterator printer::next_edit(token_index from, token_index limit) {
  auto at = edits_.lower_bound({from, limit});
  for (; at != edits_.end() && at->first.begin < limit; ++at) {
    if (at->first.end <= limit && !at->second.in_progress) return at;
  }
  return edits_.end();
}

text printer::print(span tokens) {
  text printed;
  for (token_index at = tokens.begin; at < tokens.end;) {
    if (at != tokens.begin) printed += gap_before(at);
    const auto found = next_edit(at, tokens.end);
    if (found != edits_.end() && found->first.begin == at) {
      const llvm::SaveAndRestore beneath(found->second.in_progress, true);
      printed += found->second.make();
      at = found->first.end;
    } else {
      const span plain{at, found != edits_.end() ? found->first.begin : tokens.end};
      printed += print_unedited(plain);
      at = plain.end;
    }
  }
  return printed;
}

text printer::print(span tokens, llvm::ArrayRef<replacement> replacements) {
  const scope temporary(*this);
  for (const replacement& each : replacements) {
    // Generated code must not fuse with a keyword before it, as in `throw(x)`.
    const bool fuses =
        each.tokens.begin > tokens.begin &&
        tokens_[each.tokens.begin - 1].written.end == tokens_[each.tokens.begin].written.begin &&
        !tokens_.is(each.tokens.begin - 1, clang::tok::l_paren, clang::tok::l_brace);
    if (!each.tokens.empty())
      add(each.tokens, [&each, fuses] { return cat(fuses ? " " : "", each.code); });
  }
  return print(tokens);
}

text printer::print(const source_file& file) {
  const span all = tokens_.span_of(file);
  const llvm::StringRef source = file.text->text();
  const offset_range whole{source.starts_with("\xEF\xBB\xBF") ? 3U : 0U,
                           static_cast<unsigned>(source.size())};
  if (all.empty()) return print_range(file, whole);
  text printed = print_range(file, {whole.begin, tokens_[all.begin].written.begin});
  printed += print(all);
  printed += print_range(file, {tokens_[all.end - 1].written.end, whole.end});
  return printed;
}

text printer::print_unedited(span tokens) {
  text printed;
  for (token_index at = tokens.begin; at < tokens.end;) {
    if (at != tokens.begin) printed += gap_before(at);
    token_index end = at;
    while (end < tokens.end && tokens.contains(tokens_[end].expansion) && !counts(tokens_[end]))
      end = tokens_[end].expansion.end;
    if (end != at) {
      printed += print_range(*tokens_[at].file, tokens_.written({at, end}));
    } else if (tokens.contains(tokens_[at].expansion)) {
      end = tokens_[at].expansion.end;
      const llvm::SaveAndRestore seldom_used(has_expanded_macros_);
      printed += text::counting(counters_of(tokens_[at]),
                                print_range(*tokens_[at].file, tokens_[at].written),
                                print_expanded({at, end}));
    } else {
      end = std::min(tokens_[at].expansion.end, tokens.end);
      printed += print_expanded({at, end});
    }
    at = end;
  }
  return printed;
}

text printer::print_expanded(span tokens) {
  has_expanded_macros_ = true;
  text printed;
  for (token_index at = tokens.begin; at < tokens.end;) {
    const token_index after = end_of_clang_attribute(at, tokens_);
    if (after == at)
      printed += cat(at == tokens.begin ? text() : gap_in_macro(at), print_token(at));
    at = std::max(after, at + 1);
  }
  return printed;
}

text printer::gap_in_macro(token_index index) const {
  const auto inserted = as_host_.ahead_of.find(index);
  if (inserted == as_host_.ahead_of.end()) return " ";
  const clang::SourceLocation place = tokens_.manager().getExpansionLoc(tokens_.location(index));
  return cat(" ", text::from_source(inserted->second, place, place), " ");
}

text printer::print_token(token_index index) const {
  const clang::SourceManager& manager = tokens_.manager();
  const auto respelled = as_host_.in_place_of.find(index);
  std::string spelling =
      respelled != as_host_.in_place_of.end() ? respelled->second : tokens_.spelling(index);
  if (tokens_.is(index, clang::tok::string_literal) &&
      manager.isWrittenInScratchSpace(manager.getSpellingLoc(tokens_.location(index)))) {
    spelling = stand_in::restore_in_string(spelling);
  }
  const clang::SourceLocation place = manager.getFileLoc(tokens_.location(index));
  text printed = text::from_source(spelling, place, place);
  // A raw string may hold line breaks, after which the line must be set anew.
  if (llvm::StringRef(spelling).contains('\n')) printed += text::directive("");
  if (respelled != as_host_.in_place_of.end() || !tokens_.would_expand_again(index)) return printed;
  return text::hiding_macros({spelling}, std::move(printed));
}

text printer::gap_before(token_index index) {
  const token& next = tokens_[index];
  if (next.expansion.begin != index) return gap_in_macro(index);
  const offset_range gap{tokens_[index - 1].written.end, next.written.begin};
  if (gap.begin == gap.end) {
    // The end of one expansion must not fuse with what follows it.
    const bool beside_a_macro =
        tokens_.location(index).isMacroID() || tokens_.location(index - 1).isMacroID();
    return beside_a_macro ? " " : "";
  }
  // A gap may hold a macro that expands to nothing, whose name must not fuse with generated code.
  const llvm::StringRef source = next.file->text->text();
  const auto apart_from = [&](unsigned offset) {
    return clang::isWhitespace(source[offset]) ? "" : " ";
  };
  return cat(apart_from(gap.begin), print_range(*next.file, gap), apart_from(gap.end - 1));
}

text printer::line_at(token_index index) const {
  return text::new_line(tokens_.manager().getFileLoc(tokens_.location(index)));
}

text printer::print_range(const source_file& file, offset_range range) {
  llvm::append_range(printed_conditionals_, conditionals_in(file, range));
  text printed = counters_ahead_of(file, range);
  const auto& edits = gap_edits_[&file];
  for (auto at = edits.lower_bound(range.begin); at != edits.end() && at->first < range.end;
       at = edits.lower_bound(std::max(range.begin, at->first + 1))) {
    printed += copy(file, {range.begin, at->first});
    printed += at->second.make();
    range.begin = at->second.end;
  }
  printed += copy(file, range);
  return printed;
}

text printer::copy(const source_file& file, offset_range range, spelling wanted) {
  const stand_in& source = *file.text;
  const auto unchanged = [&](unsigned begin, unsigned end) {
    if (begin >= end) return text();
    const clang::SourceManager& manager = tokens_.manager();
    return text::from_source(
        wanted == spelling::as_typed
            ? source.original().slice(source.to_original(begin), source.to_original(end))
            : source.text().slice(begin, end),
        manager.getComposedLoc(file.id, begin), manager.getComposedLoc(file.id, end));
  };
  text copied;
  const auto& headers = renamed_headers_[&file];
  for (auto at = headers.lower_bound(range.begin); at != headers.end() && at->first < range.end;
       ++at) {
    copied += cat(unchanged(range.begin, at->first), "\"", at->second.name, "\"");
    range.begin = at->second.written.end;
  }
  return cat(std::move(copied), unchanged(range.begin, range.end));
}

text printer::with_conditionals_intact(span tokens, llvm::function_ref<text()> make) {
  const auto expected =
      conditionals_in(*tokens_[tokens.begin].file,
                      {tokens_[tokens.begin].written.end, tokens_[tokens.end - 1].written.begin});
  const std::size_t before = printed_conditionals_.size();
  text made = make();
  if (!dropping_conditionals_ &&
      llvm::ArrayRef(printed_conditionals_).drop_front(before) != expected) {
    const llvm::SaveAndRestore dropping(dropping_conditionals_, true);
    made = make();
  }
  printed_conditionals_.resize(before);
  llvm::append_range(printed_conditionals_, expected);
  return made;
}

}  // namespace cspc
