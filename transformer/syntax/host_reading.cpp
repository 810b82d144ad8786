#include "syntax/host_reading.hpp"

#include "syntax/preprocessed_text.hpp"

#include <clang/Basic/CharInfo.h>
#include <clang/Basic/FileManager.h>
#include <clang/Basic/SourceManager.h>
#include <llvm/ADT/StringExtras.h>

namespace cspc {
namespace {

struct compared_token {
  std::string spelling;
  /// Clang's tokens have the line on which their logical line starts.
  unsigned line;
  token_index index = no_token;
};

using compared_tokens = std::vector<compared_token>;

bool is_spelled_alike(const compared_token& a, const compared_token& b) {
  return a.spelling == b.spelling;
}

/// The end of the hint that starts at `at`, or `at` if none does.
std::size_t end_of_hint(const compared_tokens& all, std::size_t at) {
  const llvm::StringRef first = all[at].spelling;
  if (llvm::is_contained({"inline", "__inline", "__inline__", "constexpr", "__extension__",
                          "__restrict", "__restrict__", "_Nullable", "_Nonnull"},
                         first))
    return at + 1;
  if (first != "__attribute__" &&
      (first != "[" || at + 1 == all.size() || all[at + 1].spelling != "["))
    return at;
  int depth = 0;
  for (std::size_t next = first == "[" ? at : at + 1; next < all.size(); ++next) {
    const llvm::StringRef word = llvm::StringRef(all[next].spelling).trim('_');
    if (llvm::is_contained({"aligned", "cleanup", "may_alias", "mode", "packed", "section",
                            "target", "vector_size", "weak"},
                           word))
      return at;
    depth += word == "(" || word == "[" ? 1 : word == ")" || word == "]" ? -1 : 0;
    if (depth == 0) return next + 1;
  }
  return at;
}

compared_tokens without_hints(compared_tokens all) {
  compared_tokens kept;
  for (std::size_t at = 0; at < all.size();) {
    const std::size_t after = end_of_hint(all, at);
    if (after == at) kept.push_back(std::move(all[at]));
    at = std::max(after, at + 1);
  }
  return kept;
}

bool is_literal_word(llvm::StringRef word) {
  return clang::isDigit(word.ltrim('.').empty() ? ' ' : word.ltrim('.').front()) ||
         word.contains('"') || word.contains('\'');
}

/// Such as GCC's `double(1.0L)`, where Clang has `1.0`.
bool is_one_constant(llvm::ArrayRef<compared_token> words) {
  return llvm::count_if(words, [](const auto& each) { return is_literal_word(each.spelling); }) ==
             1 &&
         llvm::count_if(words, [](const auto& each) { return each.spelling == "("; }) ==
             llvm::count_if(words, [](const auto& each) { return each.spelling == ")"; }) &&
         llvm::all_of(words, [](const compared_token& each) {
           return is_literal_word(each.spelling) ||
                  llvm::is_contained({"(", ")", "double", "float"}, llvm::StringRef(each.spelling));
         });
}

/// Two runs that stand for each other, between tokens that match.
struct mismatch {
  llvm::ArrayRef<compared_token> ours;
  llvm::ArrayRef<compared_token> theirs;
};

/// By a longest common subsequence, unless the table for that would be too large.
std::vector<mismatch> find_mismatches(llvm::ArrayRef<compared_token> ours,
                                      llvm::ArrayRef<compared_token> theirs) {
  while (!ours.empty() && !theirs.empty() && is_spelled_alike(ours.front(), theirs.front())) {
    ours = ours.drop_front();
    theirs = theirs.drop_front();
  }
  while (!ours.empty() && !theirs.empty() && is_spelled_alike(ours.back(), theirs.back())) {
    ours = ours.drop_back();
    theirs = theirs.drop_back();
  }
  if (ours.empty() && theirs.empty()) return {};
  constexpr std::size_t max_cells = 4'000'000;
  if (ours.size() * theirs.size() > max_cells) return {{ours, theirs}};

  std::vector<unsigned> table((ours.size() + 1) * (theirs.size() + 1));
  const auto common = [&](std::size_t i, std::size_t j) -> unsigned& {
    return table[i * (theirs.size() + 1) + j];
  };
  for (std::size_t i = ours.size(); i-- > 0;) {
    for (std::size_t j = theirs.size(); j-- > 0;) {
      common(i, j) = is_spelled_alike(ours[i], theirs[j])
                         ? common(i + 1, j + 1) + 1
                         : std::max(common(i + 1, j), common(i, j + 1));
    }
  }
  std::vector<mismatch> found;
  for (std::size_t i = 0, j = 0; i < ours.size() || j < theirs.size(); ++i, ++j) {
    const std::size_t our_start = i;
    const std::size_t their_start = j;
    while (common(i, j) != 0 && !is_spelled_alike(ours[i], theirs[j]))
      ++(common(i + 1, j) >= common(i, j + 1) ? i : j);
    if (common(i, j) == 0) std::tie(i, j) = std::pair(ours.size(), theirs.size());
    if (i != our_start || j != their_start)
      found.push_back(
          {ours.slice(our_start, i - our_start), theirs.slice(their_start, j - their_start)});
  }
  return found;
}

std::vector<std::string> spellings_of(llvm::ArrayRef<compared_token> all) {
  std::vector<std::string> words;
  for (const compared_token& each : all) words.push_back(each.spelling);
  return words;
}

class reading_comparer {
 public:
  explicit reading_comparer(const token_stream& tokens) : tokens_(tokens) {}

  host_reading compare(const std::string& preprocessed) {
    llvm::StringSet<> own_headers;
    for (const source_file& file : tokens_.files().all()) {
      if (file.belongs_to_csp)
        own_headers.insert(identify(tokens_.manager().getFileEntryRefForID(file.id)->getName()));
      else
        list_tokens(file);
    }
    preprocessed_text host = read_preprocessed(
        preprocessed, tokens_.language(), [&](llvm::StringRef name, bool is_system) {
          const std::string file = identify(name);
          const bool is_users = ours_.contains(file) || !(is_system || own_headers.contains(file));
          return is_users ? file : std::string();
        });

    for (const auto& [name, words] : host.files) ours_.try_emplace(name);
    for (auto& [name, ours] : ours_) {
      compared_tokens theirs;
      for (preprocessed_token& each : host.files[name])
        theirs.push_back({std::move(each.spelling), each.line});
      compare_file(without_hints(std::move(ours)), without_hints(std::move(theirs)));
    }
    llvm::sort(found_.differences, [](const host_difference& a, const host_difference& b) {
      return std::pair(a.tokens.begin, a.tokens.end) < std::pair(b.tokens.begin, b.tokens.end);
    });
    found_.macros = std::move(host.macros);
    found_.is_other_compiler = true;
    return std::move(found_);
  }

 private:
  /// The two may reach one file by different paths. A `#line` may name one that does not exist.
  [[nodiscard]] std::string identify(llvm::StringRef name) const {
    const auto file = tokens_.manager().getFileManager().getOptionalFileRef(name);
    if (!file) return "?" + name.str();
    return std::to_string(file->getUniqueID().getDevice()) + ":" +
           std::to_string(file->getUniqueID().getFile());
  }

  [[nodiscard]] clang::PresumedLoc place_in(const source_file& file, unsigned offset) const {
    return tokens_.manager().getPresumedLoc(tokens_.manager().getComposedLoc(file.id, offset));
  }

  /// Compilers agree on the line of a token that starts one, but not on that of a token in or after
  /// a macro use that spans several.
  void list_tokens(const source_file& file) {
    const span all = tokens_.span_of(file);
    clang::PresumedLoc start;
    compared_tokens* list = nullptr;
    for (token_index at = all.begin; at < all.end; ++at) {
      const token& next = tokens_[at];
      if (list == nullptr || (next.expansion.begin == at && next.lexed.isAtStartOfLine())) {
        const clang::PresumedLoc earlier = std::exchange(start, place_in(file, next.written.begin));
        if (list == nullptr || earlier.getFilename() != start.getFilename())
          list = &ours_[identify(start.getFilename())];
      }
      list->push_back({tokens_.spelling(at), start.getLine(), at});
    }
  }

  void compare_file(compared_tokens ours, compared_tokens theirs) {
    if (std::equal(ours.begin(), ours.end(), theirs.begin(), theirs.end(), is_spelled_alike))
      return;
    if (ours.empty()) return note({}, {{}, theirs});
    std::map<unsigned, std::pair<compared_tokens, compared_tokens>> lines;
    for (compared_token& each : ours) lines[each.line].first.push_back(std::move(each));
    for (compared_token& each : theirs) {
      const auto after = lines.upper_bound(each.line);
      (after == lines.begin() ? after : std::prev(after))->second.second.push_back(std::move(each));
    }
    for (const auto& [number, both] : lines) compare_line(both.first, both.second);
  }

  void compare_line(llvm::ArrayRef<compared_token> ours, llvm::ArrayRef<compared_token> theirs) {
    const std::size_t known = found_.differences.size();
    for (const mismatch& each : find_mismatches(ours, theirs)) {
      if (accept_constants(each)) continue;
      if (each.ours.empty()) {
        const token_index place =
            each.ours.begin() == ours.end() ? ours.back().index + 1 : each.ours.begin()->index;
        note({place, place}, each);
      }
      // A header that is read several times has this line in each reading.
      for (llvm::ArrayRef<compared_token> rest = each.ours; !rest.empty();) {
        const llvm::ArrayRef<compared_token> run = rest.take_while([&](const compared_token& next) {
          return tokens_[next.index].file == tokens_[rest.front().index].file;
        });
        note({run.front().index, run.back().index + 1}, {run, each.theirs});
        rest = rest.drop_front(run.size());
      }
    }
    respell(llvm::MutableArrayRef(found_.differences).drop_front(known));
  }

  /// True if only the values of a macro's literals differ, or the line that it pasted into a name.
  bool accept_constants(const mismatch& each) {
    const auto is_from_macro = [&](const compared_token& ours) {
      return tokens_.location(ours.index).isMacroID();
    };
    if (each.ours.empty() || !llvm::all_of(each.ours, is_from_macro)) return false;
    if (each.ours.size() == 1 && is_one_constant(each.ours) && is_one_constant(each.theirs)) {
      respell_literal(each.ours.front(), llvm::join(spellings_of(each.theirs), " "));
      return true;
    }
    const auto are_literals = [](const compared_token& a, const compared_token& b) {
      return is_literal_word(a.spelling) && is_literal_word(b.spelling);
    };
    if (!std::equal(each.ours.begin(), each.ours.end(), each.theirs.begin(), each.theirs.end(),
                    [&](const compared_token& a, const compared_token& b) {
                      return are_literals(a, b) || differ_by_pasted_line(a, b);
                    }))
      return false;
    for (const auto& [ours, theirs] : llvm::zip(each.ours, each.theirs)) {
      if (are_literals(ours, theirs)) respell_literal(ours, theirs.spelling);
    }
    return true;
  }

  void respell_literal(const compared_token& ours, std::string theirs) {
    // The host's `__BASE_FILE__` names what it was given for the comparison.
    if (theirs != "\"/dev/stdin\"") found_.in_macros.in_place_of[ours.index] = std::move(theirs);
  }

  /// In a macro use of several lines, `__LINE__` is the last to Clang and the first to GCC.
  [[nodiscard]] bool differ_by_pasted_line(const compared_token& ours,
                                           const compared_token& theirs) const {
    const token& use = tokens_[ours.index];
    const unsigned first = place_in(*use.file, use.written.begin).getLine();
    const unsigned last = place_in(*use.file, use.written.end).getLine();
    const auto without_line = [&](std::string name) {
      for (unsigned line = first; line <= last; ++line) {
        const std::string digits = std::to_string(line);
        if (const std::size_t at = name.rfind(digits); at != std::string::npos)
          return name.erase(at, digits.size());
      }
      return name;
    };
    const clang::SourceManager& manager = tokens_.manager();
    return manager.isWrittenInScratchSpace(manager.getSpellingLoc(use.lexed.getLocation())) &&
           without_line(ours.spelling) == without_line(theirs.spelling);
  }

  void note(span tokens, const mismatch& each) {
    found_.differences.push_back({tokens, spellings_of(each.theirs)});
    note_special_members(each.ours);
    note_special_members(each.theirs);
  }

  /// `~name(`, `name(name` and `name(const name`.
  void note_special_members(llvm::ArrayRef<compared_token> words) {
    const auto is = [&](std::size_t at, llvm::StringRef wanted) {
      return at < words.size() && words[at].spelling == wanted;
    };
    for (std::size_t at = 0; at < words.size(); ++at) {
      const std::string& name = words[at].spelling;
      if (is(at + 1, "(") && (is(at - 1, "~") || is(at + (is(at + 2, "const") ? 3 : 2), name)))
        found_.disputed_classes.insert(name);
    }
  }

  /// Only if one macro use accounts for all of a line's differences is it sure which words are its.
  void respell(llvm::MutableArrayRef<host_difference> in_line) {
    const auto is_inside = [](span use, const host_difference& each) {
      return use.contains(each.tokens) &&
             (!each.tokens.empty() || (use.begin < each.tokens.begin && each.tokens.end < use.end));
    };
    if (in_line.empty()) return;
    const span first = in_line.front().tokens;
    if (first.end == 0) return;
    const token_index member = first.end - 1;
    if (!tokens_.location(member).isMacroID() ||
        !llvm::all_of(in_line, [&](const host_difference& each) {
          return is_inside(tokens_[member].expansion, each);
        }))
      return;
    for (host_difference& each : in_line) {
      each.is_respelled = true;
      for (token_index at = each.tokens.begin; at < each.tokens.end; ++at)
        found_.in_macros.in_place_of[at] = "";
      (each.tokens.empty() ? found_.in_macros.ahead_of
                           : found_.in_macros.in_place_of)[each.tokens.begin] =
          llvm::join(each.words, " ");
    }
  }

  const token_stream& tokens_;
  llvm::StringMap<compared_tokens> ours_;
  host_reading found_;
};

}  // namespace

llvm::ArrayRef<host_difference> host_reading::near(span tokens) const {
  return llvm::ArrayRef(differences)
      .drop_while([&](const host_difference& each) {
        return each.tokens.end < tokens.begin + (each.tokens.empty() ? 0 : 1);
      })
      .take_while([&](const host_difference& each) {
        return each.tokens.begin < tokens.end + (each.tokens.empty() ? 1 : 0);
      });
}

host_reading compare_with_host(const std::string& preprocessed, const token_stream& tokens) {
  return reading_comparer(tokens).compare(preprocessed);
}

}  // namespace cspc
