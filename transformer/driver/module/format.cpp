// clang-format would split `<!` and glue `go {`. So each operator is swapped for C++ of the same
// width that is laid out as it should be, and swapped back afterwards.
#include "driver/module/format.hpp"

#include <clang/Format/Format.h>

#include <vector>

#include "syntax/operator_scanner.hpp"

namespace cspc::driver {
namespace {

namespace tooling = clang::tooling;

struct disguise {
  std::string stand_in;
  std::string original;
  /// Where the stand-in is in the disguised text.
  unsigned offset = 0;
};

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
  return {std::string(typed.size(), '_'), typed};
}

std::string disguise_operators(const std::string& text, const clang::LangOptions& language,
                               std::vector<disguise>& disguises) {
  std::string disguised;
  std::size_t copied = 0;
  for (const operator_use& use : find_operators(text, language)) {
    disguised.append(text, copied, use.offset - copied);
    disguises.push_back(disguise_for(use.kind, text.substr(use.offset, use.length)));
    disguises.back().offset = static_cast<unsigned>(disguised.size());
    disguised += disguises.back().stand_in;
    copied = use.offset + use.length;
    if (is_prefix(use.kind)) copied = std::min(text.find_first_not_of(" \t", copied), text.size());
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

tooling::Range all_of(const std::string& text) { return {0, static_cast<unsigned>(text.size())}; }

}  // namespace

std::optional<std::string> format_source(const std::string& path, const std::string& text,
                                         std::string& error) {
  auto style = clang::format::getStyle("file", path, "LLVM");
  if (!style) {
    error = llvm::toString(style.takeError());
    return std::nullopt;
  }
  const std::string sorted = llvm::cantFail(tooling::applyAllReplacements(
      text, clang::format::sortIncludes(*style, text, all_of(text), path)));
  std::vector<disguise> disguises;
  const std::string disguised =
      disguise_operators(sorted, clang::format::getFormattingLangOpts(*style), disguises);
  const tooling::Replacements edits =
      clang::format::reformat(*style, disguised, all_of(disguised), path);
  return restore_operators(llvm::cantFail(tooling::applyAllReplacements(disguised, edits)), edits,
                           disguises);
}

}  // namespace cspc::driver
