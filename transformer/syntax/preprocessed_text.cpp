#include "syntax/preprocessed_text.hpp"

#include <clang/Lex/Lexer.h>
#include <clang/Lex/LiteralSupport.h>
#include <llvm/ADT/SmallString.h>
#include <llvm/ADT/StringExtras.h>

namespace cspc {
namespace {

/// Takes the string literal of a line marker off the front of `rest`.
std::string consume_file_name(llvm::StringRef& rest) {
  std::string name;
  for (rest = rest.drop_front(); !rest.empty() && !rest.consume_front("\"");) {
    unsigned byte = 0;
    const bool is_escape = rest.consume_front("\\");
    if (is_escape && !rest.take_front(3).getAsInteger(8, byte)) {
      name += static_cast<char>(byte);
      rest = rest.substr(3);
    } else {
      name += is_escape && rest.starts_with("n")   ? "\n"
              : is_escape && rest.starts_with("t") ? "\t"
                                                   : rest.take_front();
      rest = rest.substr(1);
    }
  }
  return name;
}

/// GCC writes an identifier's UTF-8 as universal character names.
std::string spelling_of(const clang::Token& token, llvm::StringRef written) {
  if (token.isNot(clang::tok::raw_identifier) || !token.hasUCN()) return written.str();
  llvm::SmallString<64> expanded;
  clang::expandUCNs(expanded, written);
  return expanded.str().str();
}

}  // namespace

preprocessed_text read_preprocessed(
    const std::string& text, const clang::LangOptions& language,
    llvm::function_ref<std::string(llvm::StringRef name, bool is_system)> name_of) {
  preprocessed_text found;
  llvm::StringMap<std::vector<preprocessed_token>*> by_marker;
  std::vector<preprocessed_token>* current = nullptr;
  // `line` is the number of the line that holds the offset `counted`.
  unsigned line = 0;
  std::size_t counted = 0;

  const llvm::StringRef all = text;
  clang::Lexer lexer({}, language, all.begin(), all.begin(), all.end());
  clang::Token token{};
  for (lexer.LexFromRawLexer(token); token.isNot(clang::tok::eof); lexer.LexFromRawLexer(token)) {
    const std::size_t offset = lexer.getCurrentBufferOffset() - token.getLength();
    if (token.isNot(clang::tok::hash) || !token.isAtStartOfLine()) {
      if (current == nullptr) continue;
      line += all.slice(std::exchange(counted, offset), offset).count('\n');
      current->push_back({spelling_of(token, all.substr(offset, token.getLength())), line});
      continue;
    }

    const std::size_t end = std::min(all.find('\n', offset), all.size());
    lexer.seek(end, /*IsAtStartOfLine=*/false);
    llvm::StringRef rest = all.slice(offset + 1, end).ltrim();
    if (rest.consume_front("define ")) {
      found.macros.insert(rest.take_until([](char c) { return c == ' ' || c == '('; }));
    } else if (!rest.consumeInteger(10, line) && rest.consume_front(" ")) {
      counted = end + 1;
      const auto [file, is_new] = by_marker.try_emplace(consume_file_name(rest));
      if (is_new) {
        const std::string name = name_of(file->first(), rest.contains('3'));
        file->second = name.empty() ? nullptr : &found.files[name];
      }
      current = file->second;
    }
  }
  return found;
}

}  // namespace cspc
