#include "driver/compiler/response_file.hpp"

#include <cctype>

#include "driver/system/encoding.hpp"
#include "driver/system/errors.hpp"
#include "driver/system/files.hpp"

namespace cspc::driver {
namespace {

constexpr int deepest_response_file = 64;

words split_response_file(std::string_view text) {
  if (starts_with(text, utf8_byte_order_mark)) text.remove_prefix(utf8_byte_order_mark.size());
  words result;
  bool in_word = false;
  char open_quote = 0;
  for (std::size_t i = 0; i < text.size(); ++i) {
    const char c = text[i];
    if (open_quote == 0 && std::isspace(static_cast<unsigned char>(c)) != 0) {
      in_word = false;
      continue;
    }
    if (!in_word) result.emplace_back();
    in_word = true;
    if (c == '\\' && i + 1 < text.size()) {
      result.back() += text[++i];
    } else if (open_quote == 0 && (c == '"' || c == '\'')) {
      open_quote = c;
    } else if (c == open_quote) {
      open_quote = 0;
    } else {
      result.back() += c;
    }
  }
  return result;
}

void expand_into(words& expanded, const words& arguments, int depth) {
  for (const std::string& word : arguments) {
    const auto text = starts_with(word, "@") ? read_file(word.substr(1)) : std::nullopt;
    if (!text) {
      expanded.push_back(word);
    } else if (depth == deepest_response_file) {
      throw call_error("the response file " + in_quotes(word.substr(1)) + " includes itself");
    } else {
      expand_into(expanded, split_response_file(*text), depth + 1);
    }
  }
}

}  // namespace

words expand_response_files(const words& arguments) {
  words expanded;
  expand_into(expanded, arguments, 0);
  return expanded;
}

std::string as_response_file(const words& arguments) {
  std::string text;
  for (const std::string& word : arguments) {
    text += '"';
    for (const char c : word) {
      if (c == '"' || c == '\\') text += '\\';
      text += c;
    }
    text += "\"\n";
  }
  return text;
}

}  // namespace cspc::driver
