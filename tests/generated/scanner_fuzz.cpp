// Seeded fuzzing of the operator scanner and of the text that stands in for operators.
// CSP_FUZZ_ROUNDS sets the number of texts in each test.
#include <doctest/doctest.h>

#include <algorithm>
#include <cstdlib>
#include <ostream>
#include <random>
#include <string>
#include <utility>
#include <vector>

#include <clang/Basic/LangOptions.h>
#include <llvm/TargetParser/Triple.h>

#include "syntax/alt_expansion.hpp"
#include "syntax/operator_scanner.hpp"
#include "syntax/stand_in.hpp"

namespace {

using cspc::operator_kind;
using cspc::operator_use;
using marks = std::vector<std::pair<unsigned, operator_kind>>;

const clang::LangOptions& cpp17() {
  static const clang::LangOptions language = [] {
    clang::LangOptions made;
    std::vector<std::string> includes;
    clang::LangOptions::setLangDefaults(made, clang::Language::CXX, llvm::Triple(), includes,
                                        clang::LangStandard::lang_cxx17);
    return made;
  }();
  return language;
}

unsigned rounds() {
  const char* const asked = std::getenv("CSP_FUZZ_ROUNDS");
  return asked != nullptr ? static_cast<unsigned>(std::stoul(asked)) : 3000;
}

using texts = std::vector<std::string>;

const std::string& any_of(const texts& all, std::mt19937& random) {
  return all[random() % all.size()];
}

/// Writes well-formed code, and notes where it put operators.
class code_writer {
 public:
  explicit code_writer(unsigned seed) : random_(seed) {
    text = "void f() {";
    statements(3);
    text += "}";
  }

  std::string text;
  marks operators;

 private:
  void gap() {
    static const texts gaps = {" ",
                               " ",
                               "\t",
                               "\n",
                               "\r\n",
                               " \\\n",
                               "/* <! */",
                               "// go {\n",
                               "/* \xE9 >! */",
                               "\n#if X<!Y\n#endif\n"};
    text += gaps[random_() % (gaps.size() - (in_alt_ ? 1 : 0))];
  }

  /// A line continuation may split it anywhere.
  void mark(operator_kind kind, std::string spelling) {
    operators.emplace_back(text.size(), kind);
    if (spelling.size() > 1 && random_() % 8 == 0) spelling.insert(1, "\\\n");
    text += spelling;
  }

  void enclose(const char* open, int depth, const char* close) {
    text += open;
    expression(depth);
    text += close;
  }

  void block(int depth) {
    const bool digraphs = random_() % 8 == 0;
    gap();
    text += digraphs ? "<%" : "{";
    statements(depth);
    text += digraphs ? "%>" : "}";
  }

  void expression(int depth) {
    static const texts lookalikes = {"x",
                                     "go",
                                     "go[i]",
                                     "a.go(1)",
                                     "q->go",
                                     "a > !b",
                                     "a<!b",
                                     "1<!b",
                                     "a >> !b",
                                     "a <<!b",
                                     "a >= !b",
                                     "alts != (b)",
                                     "alts(a)",
                                     "\"<! c\"",
                                     "'<'",
                                     "R\"x(\" go { >! )x\"",
                                     "1'000<!b",
                                     "go(1)",
                                     "n::go{1}",
                                     "this<!b",
                                     "enable_if_t<!x>()",
                                     "\"\\\" >! \""};
    const bool blocking = random_() % 3 == 0;
    gap();
    switch (depth == 0 ? 0 : random_() % 9) {
      case 1:
        mark(blocking ? operator_kind::take_blocking : operator_kind::take,
             blocking ? "<!!" : "<!");
        return enclose("(", depth - 1, ")");
      case 2:
        enclose("(", depth - 1, ")");
        gap();
        mark(blocking ? operator_kind::put_blocking : operator_kind::put, blocking ? ">!!" : ">!");
        return enclose("(", depth - 1, ")");
      case 3:
        text += any_of({"alts", "csp::alts", "alts_priority"}, random_);
        mark(blocking ? operator_kind::alts_blocking : operator_kind::alts, blocking ? "!!" : "!");
        return enclose("(", depth - 1, ")");
      case 4: mark(operator_kind::go_block, "go"); return block(depth - 1);
      case 5:
        mark(operator_kind::go_captures, "go");
        enclose("[&, a =", depth - 1, "]");
        return block(depth - 1);
      case 6:
        mark(operator_kind::go_call, "go");
        text += any_of({" f", " a.b", " n::f<int, v<2>>", " this->all[1].f"}, random_);
        return enclose("(", depth - 1, ")");
      case 7: enclose("call(", depth - 1, ","); return enclose("", depth - 1, ")");
      default: text += any_of(lookalikes, random_);
    }
  }

  /// No directive stands between its clauses.
  void alt(int depth) {
    const bool is_in_alt = std::exchange(in_alt_, true);
    mark(operator_kind::alt, "alt");
    text += any_of({"! {", "!(priority) {"}, random_);
    for (auto count = random_() % 3 + 1; count > 0; --count) {
      gap();
      mark(operator_kind::alt_case, "case");
      text += any_of({"(", " (auto v ="}, random_);
      gap();
      const bool takes = random_() % 2 == 0;
      if (!takes) enclose("(", depth, ")");
      mark(takes ? operator_kind::take : operator_kind::put, takes ? "<!" : ">!");
      enclose("(", depth, "))");
      block(depth);
    }
    if (random_() % 2 == 0) {
      mark(operator_kind::alt_default, "default");
      block(depth);
    }
    text += "}";
    in_alt_ = is_in_alt;
  }

  void statements(int depth) {
    static const texts declarations = {"std::atomic<bool> go{false};", "int go[2]{1, 2};",
                                       "struct s { s() : go{true} {} bool go; };", "int *go{};"};
    for (auto count = random_() % 3 + 1; count > 0; --count) {
      switch (random_() % (depth > 0 ? 6 : 5)) {
        case 0: text += any_of(declarations, random_); break;
        case 1: enclose("return ", depth, ";"); break;
        case 2: enclose("auto v =", depth, ";"); break;
        case 3: enclose("if (x)", depth, ";"); break;
        case 5: alt(depth - 1); break;
        default: enclose("", depth, ";");
      }
    }
  }

  std::mt19937 random_;
  bool in_alt_ = false;
};

/// Well-formed code with fragments put in and stretches cut out.
std::string damaged_code(unsigned seed) {
  static const texts fragments = {"<!",
                                  ">!",
                                  "!",
                                  "<",
                                  ">",
                                  "go",
                                  " go ",
                                  "alts",
                                  "alt! {",
                                  " case (",
                                  " default ",
                                  "=",
                                  "{",
                                  "}",
                                  "(",
                                  ")",
                                  "[",
                                  "]",
                                  "<%",
                                  "%>",
                                  "<:",
                                  ":>",
                                  ";",
                                  ",",
                                  ":",
                                  "::",
                                  "\"",
                                  "'",
                                  "/*",
                                  "*/",
                                  "//",
                                  "R\"(",
                                  "\\",
                                  "\n",
                                  "\r",
                                  "\\\n",
                                  "\\\r\n",
                                  "\\ \n",
                                  "\xEF\xBB\xBF",
                                  "\xFF",
                                  std::string(1, '\0'),
                                  "\n#define m(a) ",
                                  "\n#if 0\n",
                                  "\n#if x\n",
                                  "\n#else\n",
                                  "\n#endif\n",
                                  " struct go ",
                                  " namespace n {",
                                  " noexcept"};
  std::mt19937 random(~seed);
  std::string text = code_writer(seed).text;
  for (auto edits = random() % 12 + 1; edits > 0; --edits) {
    const std::size_t at = random() % (text.size() + 1);
    if (random() % 4 == 0) {
      text.erase(at, random() % 20);
    } else {
      text.insert(at, any_of(fragments, random));
    }
  }
  return text;
}

/// Without line continuations.
std::string joined(llvm::StringRef text) {
  std::string kept;
  for (const char c : text) {
    if (!llvm::StringRef("\\ \t\r\n").contains(c)) kept += c;
  }
  return kept;
}

std::string spelling_of(operator_kind kind) {
  const std::string bangs = cspc::is_blocking(kind) ? "!!" : "!";
  if (cspc::is_take(kind)) return "<" + bangs;
  if (cspc::is_put(kind)) return ">" + bangs;
  if (kind == operator_kind::alt_case) return "case";
  if (kind == operator_kind::alt_default) return "default";
  if (kind == operator_kind::alt_mistake) return "";
  return kind == operator_kind::alts || kind == operator_kind::alts_blocking ? bangs : "go";
}

void check_brackets(llvm::StringRef text, const operator_use& use) {
  REQUIRE(use.offset < use.close);
  REQUIRE(use.open < use.close);
  const std::string opening = joined(text.substr(use.open));
  const std::string closing = joined(text.substr(use.close));
  const auto starts = [](llvm::StringRef whole, const char* a, const char* b) {
    return whole.starts_with(a) || whole.starts_with(b);
  };
  const bool braces = use.kind == operator_kind::go_block || use.kind == operator_kind::go_captures;
  REQUIRE((braces ? starts(opening, "{", "<%") : opening.front() == '('));
  REQUIRE((braces ? starts(closing, "}", "%>") : closing.front() == ')'));
}

/// Each use lies in the text, after the one before, and is spelt as its kind says.
void check_uses(llvm::StringRef text, const std::vector<operator_use>& uses) {
  unsigned previous_end = 0;
  for (const operator_use& use : uses) {
    REQUIRE(use.offset >= previous_end);
    previous_end = use.offset + use.length;
    REQUIRE(previous_end <= text.size());
    const std::string typed = joined(text.substr(use.offset, use.length));
    REQUIRE((use.kind == operator_kind::alt ? typed.rfind("alt!", 0) == 0
                                            : typed == spelling_of(use.kind)));
    if (cspc::is_go(use.kind) || use.close != 0) check_brackets(text, use);
  }
}

bool ends_a_line(llvm::StringRef text, std::size_t at) {
  return text[at] == '\n' || (text[at] == '\r' && !text.substr(at + 1).starts_with("\n"));
}

std::vector<unsigned> line_of_each_offset(llvm::StringRef text) {
  std::vector<unsigned> lines{1};
  for (std::size_t at = 0; at < text.size(); ++at) {
    lines.push_back(lines.back() + (ends_a_line(text, at) ? 1 : 0));
  }
  return lines;
}

/// Offsets map back in order, what is not an operator's is unchanged and on its own line, and every
/// operator can be found from its stand-in.
void check_stand_in(const cspc::stand_in& replaced) {
  const llvm::StringRef original = replaced.original();
  const llvm::StringRef text = replaced.text();
  const std::vector<unsigned> original_lines = line_of_each_offset(original);
  const std::vector<unsigned> lines = line_of_each_offset(text);
  REQUIRE(replaced.differs() == !replaced.operators().empty());
  REQUIRE(replaced.to_original(static_cast<unsigned>(text.size())) == original.size());

  std::vector<bool> reached(replaced.operators().size());
  unsigned previous = 0;
  for (unsigned at = 0; at < text.size(); ++at) {
    const unsigned from = replaced.to_original(at);
    const operator_use* const use = replaced.operator_at(at);
    const bool kept =
        from < original.size() && text[at] == original[from] && lines[at] == original_lines[from];
    if (from < previous || (use == nullptr && !kept)) FAIL("offset ", at, " maps to ", from);
    if (use != nullptr) reached.at(use - replaced.operators().data()) = true;
    previous = from;
  }
  for (std::size_t i = 0; i < reached.size(); ++i) {
    // The `!` of `csp::alts!` is replaced by nothing.
    REQUIRE((reached[i] || replaced.operators()[i].qualified));
  }
}

/// Every line keeps its number, and a name that was typed can be found again.
std::string check_expansion(const std::string& typed) {
  const cspc::alt_expansion expanded =
      cspc::expand_alts(typed, cpp17(), cspc::alt_statements::expanded);
  REQUIRE(expanded.origins.size() == expanded.text.size() + 1);
  const std::vector<unsigned> typed_lines = line_of_each_offset(typed);
  const std::vector<unsigned> lines = line_of_each_offset(expanded.text);
  REQUIRE(lines.back() == typed_lines.back());
  for (std::size_t at = 0; at < expanded.text.size(); ++at) {
    const unsigned from = expanded.origins[at];
    const char c = expanded.text[at];
    if (c == 'q' && typed.at(from) != c) FAIL("offset ", at, " maps to ", from);
    if (c == '\n' && lines[at] != typed_lines.at(from)) FAIL("the line at ", at, " has moved");
  }
  return expanded.text;
}

marks marks_in(const std::string& text) {
  marks found;
  for (const operator_use& use : cspc::find_operators(text, cpp17())) {
    // A token includes a line continuation straight before it.
    found.emplace_back(text.find_first_not_of("\\\n", use.offset), use.kind);
  }
  return found;
}

std::string describe(const marks& all) {
  std::string described;
  for (const auto& [offset, kind] : all) {
    described += std::to_string(offset) + ":" + std::to_string(static_cast<int>(kind)) + " ";
  }
  return described;
}

}  // namespace

TEST_CASE("the scanner finds the operators that were written, and nothing that looks like one") {
  for (unsigned seed = 0; seed < rounds(); ++seed) {
    const code_writer code(seed);
    INFO("seed ", seed, ":\n", code.text);
    REQUIRE(describe(marks_in(code.text)) == describe(code.operators));
    const cspc::stand_in replaced(code.text, cpp17());
    INFO("stand-in:\n", replaced.text().str());
    check_uses(code.text, replaced.operators());
    check_stand_in(replaced);
    REQUIRE(marks_in(replaced.text().str()).empty());
    for (const auto& [offset, kind] : marks_in(check_expansion(code.text)))
      REQUIRE(kind != operator_kind::alt);
  }
}

TEST_CASE("a line continuation inside an operator stays one line") {
  for (const char* const text : {"a \\\r>!\nb", "a >\\\r\n!\nb", "a >\\\n!\nb"}) {
    const cspc::stand_in replaced(text, cpp17());
    REQUIRE(replaced.differs());
    check_stand_in(replaced);
  }
}

TEST_CASE("damaged code keeps its lines and offsets") {
  for (unsigned seed = 0; seed < rounds(); ++seed) {
    const std::string text = damaged_code(seed);
    INFO("seed ", seed, ":\n", text);
    const cspc::stand_in replaced(text, cpp17());
    INFO("stand-in:\n", replaced.text().str());
    check_uses(text, replaced.operators());
    check_stand_in(replaced);
    check_expansion(text);
  }
}
