// What csp-clangd needs of the transformer. It is written in Python, so these functions have C's
// types and give JSON. Each text that they take is UTF-8 with a null character after it, and each
// that they give lasts until the next call.
#include <clang/Format/Format.h>
#include <llvm/Support/JSON.h>

#include <string>

#include "driver/module/format.hpp"
#include "syntax/stand_in.hpp"

namespace cspc::driver {
namespace {

const char* as_answer(const llvm::json::Value& value) {
  static std::string answer;
  answer.clear();
  llvm::raw_string_ostream(answer) << value;
  return answer.c_str();
}

}  // namespace

extern "C" const char* cspc_stand_in_prelude() { return stand_in_prelude.data(); }

/// Gives `[[begin, end, replacement], …]`.
extern "C" const char* cspc_stand_in_changes(const char* text, std::size_t size) {
  const stand_in shown({text, size}, clang::format::getFormattingLangOpts());
  llvm::json::Array changes;
  for (const stand_in::change& each : shown.changes()) {
    changes.push_back(llvm::json::Array{each.original_begin, each.original_end, each.replacement});
  }
  return as_answer(std::move(changes));
}

/// Gives `{"text": …}` or `{"error": …}`.
extern "C" const char* cspc_format(const char* path, const char* fallback_style, const char* text,
                                   std::size_t size, unsigned first_line, unsigned last_line) {
  std::string error;
  const auto formatted =
      format_lines(path, fallback_style, {text, size}, {first_line, last_line}, error);
  return as_answer(
      formatted ? llvm::json::Object{{"text", *formatted}}
                : llvm::json::Object{
                      {"error", llvm::json::isUTF8(error) ? error : llvm::json::fixUTF8(error)}});
}

}  // namespace cspc::driver
