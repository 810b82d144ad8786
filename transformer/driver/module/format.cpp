// clang-format would split `<!` and glue `go {`. So each operator is swapped for C++ of the same
// width that is laid out as it should be, and swapped back afterwards.
#include "driver/module/format.hpp"

#include <clang/Format/Format.h>

#include <limits>
#include <map>
#include <vector>

#include "syntax/operator_scanner.hpp"
#include "syntax/raw_tokens.hpp"

namespace cspc::driver {
namespace {

namespace tooling = clang::tooling;

struct disguise {
  std::string stand_in;
  std::string original;
  /// Where the stand-in is in the disguised text.
  unsigned offset = 0;
};

/// Laid out as a loop is. It is as wide as `case`, which no keyword that would serve is.
constexpr const char* clause_keyword = "csp_";

bool is_prefix(operator_kind kind) {
  return kind == operator_kind::take || kind == operator_kind::take_blocking ||
         kind == operator_kind::go_captures || kind == operator_kind::go_call;
}

/// No space follows a unary operator, so a prefix's disguise includes the space after it.
disguise disguise_for(operator_kind kind, const std::string& typed) {
  if (is_prefix(kind)) return {std::string(typed.size() + 1, '~'), typed + " "};
  if (kind == operator_kind::put) return {"|=", typed};
  if (kind == operator_kind::put_blocking) return {"<<=", typed};
  if (kind == operator_kind::go_block) return {"[]", typed};
  if (kind == operator_kind::alt) return {"switch(_)", typed};
  if (kind == operator_kind::alt_case) return {clause_keyword, typed};
  if (kind == operator_kind::alt_default) return {clause_keyword + std::string("(_)"), typed};
  return {std::string(typed.size(), '_'), typed};
}

/// What is not an operator yet, but would stop being one if it were split: `alts!` without its
/// parenthesis, or `<! ch` after a line that lacks its semicolon.
void add_half_typed(const token_run& run, std::map<unsigned, operator_use>& uses) {
  for (std::size_t index = 0; index < run.tokens.size(); ++index) {
    const unsigned bangs = run.bangs_after(index);
    if (bangs == 0) continue;
    const unsigned begin = run[index + 1].offset;
    const unsigned end = run[index + bangs].offset + run[index + bangs].length;
    if (llvm::is_contained({"alt", "alts", "alts_priority"}, run[index].word)) {
      uses.insert({begin, {operator_kind::alts, begin, end - begin}});
    } else if (run[index].is(clang::tok::less) && !run[index + bangs + 1].adjoins) {
      const unsigned angle = run[index].offset;
      uses.insert({angle, {operator_kind::put, angle, end - angle}});
    }
  }
}

/// By offset. Of two that overlap, the first prevails.
std::map<unsigned, operator_use> operators_to_keep(const std::string& text,
                                                   const clang::LangOptions& language) {
  std::map<unsigned, operator_use> uses;
  for (const operator_use& use : find_operators(text, language)) {
    if (use.kind != operator_kind::alt_mistake) uses.insert({use.offset, use});
  }
  for_each_token_run(text, language, [&](const token_run& run) { add_half_typed(run, uses); });
  return uses;
}

std::string disguise_operators(const std::string& text, tooling::Range formatted,
                               clang::format::FormatStyle& style,
                               std::vector<disguise>& disguises) {
  std::string disguised;
  std::size_t copied = 0;
  for (const auto& [offset, use] :
       operators_to_keep(text, clang::format::getFormattingLangOpts(style))) {
    if (offset < copied) continue;
    if (use.kind == operator_kind::alt) {
      style.ForEachMacros.emplace_back(clause_keyword);
      style.RemoveBracesLLVM = false;  // A clause needs its braces.
    }
    disguised.append(text, copied, use.offset - copied);
    disguises.push_back(disguise_for(use.kind, text.substr(use.offset, use.length)));
    disguises.back().offset = static_cast<unsigned>(disguised.size());
    disguised += disguises.back().stand_in;
    copied = use.offset + use.length;
    if (is_prefix(use.kind)) copied = std::min(text.find_first_not_of(" \t", copied), text.size());
    if (!formatted.overlapsWith({use.offset, use.length}))
      disguises.back().original = text.substr(use.offset, copied - use.offset);
  }
  return disguised.append(text, copied);
}

std::string restore_operators(const std::string& formatted, const tooling::Replacements& edits,
                              const std::vector<disguise>& disguises) {
  std::string restored;
  std::size_t copied = 0;
  for (const disguise& each : disguises) {
    restored.append(formatted, copied, edits.getShiftedCodePosition(each.offset) - copied);
    restored += each.original;
    const auto last = static_cast<unsigned>(each.offset + each.stand_in.size() - 1);
    copied = edits.getShiftedCodePosition(last) + 1;
  }
  return restored.append(formatted, copied);
}

tooling::Range extent_of(line_range lines, const std::string& text) {
  const auto after_line = [&text](std::size_t start) {
    return std::min(text.find('\n', start), text.size() - 1) + 1;
  };
  std::size_t begin = 0;
  unsigned line = 0;
  for (; line < lines.first && begin < text.size(); ++line) begin = after_line(begin);
  std::size_t end = begin;
  for (; line <= lines.last && end < text.size(); ++line) end = after_line(end);
  // A range that reached the next line would have that formatted too.
  if (end > begin && end < text.size()) --end;
  return {static_cast<unsigned>(begin), static_cast<unsigned>(end - begin)};
}

}  // namespace

std::optional<std::string> format_source(const std::string& path, const std::string& text,
                                         std::string& error) {
  return format_lines(path, "LLVM", text, {0, std::numeric_limits<unsigned>::max()}, error);
}

std::optional<std::string> format_lines(const std::string& path, const std::string& fallback_style,
                                        const std::string& text, line_range lines,
                                        std::string& error) {
  auto style = clang::format::getStyle("file", path, fallback_style);
  if (!style) {
    error = llvm::toString(style.takeError());
    return std::nullopt;
  }
  const std::string sorted = llvm::cantFail(tooling::applyAllReplacements(
      text, clang::format::sortIncludes(*style, text, extent_of(lines, text), path)));
  std::vector<disguise> disguises;
  const std::string disguised =
      disguise_operators(sorted, extent_of(lines, sorted), *style, disguises);
  const tooling::Replacements edits =
      clang::format::reformat(*style, disguised, extent_of(lines, disguised), path);
  return restore_operators(llvm::cantFail(tooling::applyAllReplacements(disguised, edits)), edits,
                           disguises);
}

}  // namespace cspc::driver
