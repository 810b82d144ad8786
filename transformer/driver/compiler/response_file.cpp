#include "driver/compiler/response_file.hpp"

#include <cctype>
#include <cstdint>
#include <cstdlib>

#include "driver/compiler/host_compiler.hpp"
#include "driver/system/encoding.hpp"
#include "driver/system/errors.hpp"
#include "driver/system/files.hpp"

namespace cspc::driver {
namespace {

constexpr int deepest_response_file = 64;

enum class backslash_rule : std::uint8_t {
  /// It escapes any character, anywhere: Clang, and GCC before 15.
  always_escapes,
  /// As in a POSIX shell: GCC from 15 on.
  as_in_a_shell,
};

bool escapes(backslash_rule rule, char open_quote, char next) {
  if (rule == backslash_rule::always_escapes || open_quote == 0) return true;
  return open_quote == '"' && contains("$`\"\\\n", {&next, 1});
}

words split_response_file(std::string_view text, backslash_rule rule) {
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
    const bool is_escape =
        c == '\\' && i + 1 < text.size() && escapes(rule, open_quote, text[i + 1]);
    if (is_escape && text[i + 1] == '\n' && rule == backslash_rule::as_in_a_shell) {
      ++i;
      continue;
    }
    if (!in_word) result.emplace_back();
    in_word = true;
    if (is_escape) {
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

backslash_rule rule_of(const std::string& compiler) {
  compiler_call bare;
  bare.compiler = compiler;
  const host_compiler host = probe_host_compiler(bare);
  return host.family == compiler_family::gcc && std::strtol(host.version.c_str(), nullptr, 10) >= 15
             ? backslash_rule::as_in_a_shell
             : backslash_rule::always_escapes;
}

words words_in(std::string_view text, const std::string& compiler) {
  words result = split_response_file(text, backslash_rule::always_escapes);
  // The compiler's version takes a process to learn, and seldom matters.
  if (result == split_response_file(text, backslash_rule::as_in_a_shell)) return result;
  return split_response_file(text, rule_of(compiler));
}

void expand_into(words& expanded, const words& arguments, const std::string& compiler, int depth) {
  for (const std::string& word : arguments) {
    const auto text = starts_with(word, "@") ? read_file(word.substr(1)) : std::nullopt;
    if (!text) {
      expanded.push_back(word);
    } else if (depth == deepest_response_file) {
      throw call_error("the response file " + in_quotes(word.substr(1)) + " includes itself");
    } else {
      expand_into(expanded, words_in(*text, compiler), compiler, depth + 1);
    }
  }
}

}  // namespace

words expand_response_files(const words& arguments, const std::string& compiler) {
  words expanded;
  expand_into(expanded, arguments, compiler, 0);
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
