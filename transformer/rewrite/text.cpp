#include "rewrite/text.hpp"

#include <clang/Basic/CharInfo.h>
#include <clang/Basic/SourceManager.h>
#include <llvm/Support/Format.h>
#include <llvm/Support/raw_ostream.h>

#include <map>

namespace cspc {

text::text(std::string generated) {
  if (!generated.empty()) pieces_.push_back({piece::kind::generated, std::move(generated), {}, {}});
}

text text::from_source(llvm::StringRef characters, clang::SourceLocation begin,
                       clang::SourceLocation end) {
  text made;
  if (!characters.empty())
    made.pieces_.push_back({piece::kind::source, characters.str(), begin, end});
  return made;
}

text text::new_line(clang::SourceLocation place) {
  text made;
  made.pieces_.push_back({piece::kind::new_line, {}, place, place});
  return made;
}

text text::directive(std::string line) {
  text made;
  made.pieces_.push_back({piece::kind::directive, std::move(line), {}, {}});
  return made;
}

struct text::counting_use {
  counter_range counters;
  text as_written;
  text expanded;
};

text text::counting(counter_range counters, text as_written, text expanded) {
  text made;
  made.pieces_.push_back({piece::kind::counting,
                          {},
                          {},
                          {},
                          std::make_shared<counting_use>(
                              counting_use{counters, std::move(as_written), std::move(expanded)})});
  return made;
}

text text::hiding_macros(llvm::ArrayRef<std::string> names, text code) {
  text before;
  for (const std::string& name : names) {
    before += directive("#pragma push_macro(" + quoted(name) + ")\n#undef " + name);
    code += directive("#pragma pop_macro(" + quoted(name) + ")");
  }
  return cat(std::move(before), std::move(code));
}

text text::evaluated_or(text code, std::string same_type) {
  for (piece& each : code.pieces_) each.if_unevaluated = std::exchange(same_type, {});
  return code;
}

text text::unevaluated() const {
  text made;
  for (const piece& each : pieces_) {
    if (each.if_unevaluated)
      made += *each.if_unevaluated;
    else
      made.pieces_.push_back(each);
  }
  return made;
}

std::string text::spelling() const {
  std::string all;
  for (const piece& each : pieces_) all += each.use != nullptr ? "#" : each.characters;
  llvm::erase_if(all, [](char c) { return clang::isWhitespace(c); });
  return all;
}

text& text::operator+=(text more) {
  if (pieces_.empty()) {
    pieces_ = std::move(more.pieces_);
  } else {
    pieces_.insert(pieces_.end(), std::make_move_iterator(more.pieces_.begin()),
                   std::make_move_iterator(more.pieces_.end()));
  }
  return *this;
}

class text::renderer {
 public:
  renderer(const clang::SourceManager& manager, llvm::function_ref<bool(llvm::StringRef)> is_macro)
      : manager_(manager), is_macro_(is_macro) {}

  void add(const text& all) {
    for (const piece& next : all.pieces_) {
      if (next.what == piece::kind::generated) {
        generated_ += next.characters;
      } else {
        write_generated();
        write(next);
      }
    }
  }

  std::string finish() {
    write_generated();
    end_line();
    return std::move(output_);
  }

 private:
  /// The macros among the words of `code`, but for those that generated code means to use.
  [[nodiscard]] std::vector<std::string> macros_in(llvm::StringRef code) const {
    std::vector<std::string> found;
    if (code.ltrim().starts_with("#")) return found;
    for (bool in_string = false; !code.empty();) {
      const llvm::StringRef word =
          code.take_while([](char c) { return clang::isAsciiIdentifierContinue(c); });
      if (!in_string && !word.empty() && !word.starts_with("_") &&
          !word.starts_with("CSP_DETAIL_") && is_macro_(word) && !llvm::is_contained(found, word))
        found.push_back(word.str());
      in_string ^= code.front() == '"';
      code = code.substr(code.front() == '\\' ? 2 : std::max<std::size_t>(word.size(), 1));
    }
    return found;
  }

  /// One word may be made of several pieces, so they are written together.
  void write_generated() {
    const std::vector<std::string> macros = macros_in(generated_);
    for (const piece& next : hiding_macros(macros, std::exchange(generated_, {})).pieces_)
      write(next);
  }

  void write(const piece& next) {
    switch (next.what) {
      case piece::kind::generated:
        if (after_directive_) move_to(last_place_);
        output_ += next.characters;
        break;
      case piece::kind::source:
        move_to(next.begin);
        output_ += next.characters;
        stand_at(next.end);
        break;
      case piece::kind::new_line:
        end_line();
        move_to(next.begin);
        indent_like(next.begin);
        break;
      case piece::kind::directive:
        end_line();
        output_ += next.characters + '\n';
        after_directive_ = true;
        break;
      case piece::kind::counting: add(*next.use); break;
    }
  }

  /// Further ahead than this, a directive is shorter than blank lines.
  static constexpr unsigned max_blank_lines = 3;
  /// Keeps the output linear when a whole file stands on one line.
  static constexpr unsigned max_indent = 160;

  void add(const counting_use& use) {
    std::size_t& seen = counters_seen_[use.counters.file];
    if (seen > use.counters.first) return add(use.expanded);
    for (; seen < use.counters.first; ++seen) add(directive("#if __COUNTER__\n#endif"));
    seen = use.counters.end;
    add(use.as_written);
  }

  void end_line() {
    const llvm::StringRef content = llvm::StringRef(output_).rtrim(" \t");
    output_.resize(content.size());
    if (output_.empty() || output_.back() == '\n') return;
    // A file may end in a backslash, which would join its last line to ours.
    if (output_.back() == '\\') output_ += '\n';
    output_ += '\n';
    ++line_;
  }

  /// Generated code lines up with the statement that it stands for.
  void indent_like(clang::SourceLocation place) {
    const unsigned column = std::min(manager_.getSpellingColumnNumber(place) - 1, max_indent);
    const llvm::StringRef start(manager_.getCharacterData(place) - column, column);
    output_.resize(llvm::StringRef(output_).rtrim(' ').size());
    output_ += start.take_while([](char c) { return c == ' ' || c == '\t'; });
  }

  void stand_at(clang::SourceLocation place) {
    const clang::PresumedLoc presumed = manager_.getPresumedLoc(place);
    file_ = presumed.getFilename();
    line_ = presumed.getLine();
    last_place_ = place;
  }

  void move_to(clang::SourceLocation place) {
    const clang::PresumedLoc wanted = manager_.getPresumedLoc(place);
    const bool same_file = !std::exchange(after_directive_, false) && file_ == wanted.getFilename();
    if (!same_file || line_ != wanted.getLine()) {
      end_line();
      if (same_file && line_ <= wanted.getLine() && wanted.getLine() <= line_ + max_blank_lines) {
        output_.append(wanted.getLine() - line_, '\n');
      } else {
        output_ += "#line " + std::to_string(wanted.getLine()) +
                   (file_ == wanted.getFilename() ? "" : " " + quoted(wanted.getFilename())) + '\n';
      }
    }
    // Diagnostics then name the user's own column.
    if (output_.back() == '\n') output_.append(std::min(wanted.getColumn() - 1, max_indent), ' ');
    stand_at(place);
  }

  const clang::SourceManager& manager_;
  llvm::function_ref<bool(llvm::StringRef)> is_macro_;
  std::string output_;
  /// Generated code that is not yet in the output.
  std::string generated_;
  llvm::StringRef file_;
  unsigned line_ = 0;
  /// How many of each file's counters the compiler has expanded by here.
  std::map<clang::FileID, std::size_t> counters_seen_;
  clang::SourceLocation last_place_;
  /// The directive may have hidden a `#line` from the compiler, or been one line more.
  bool after_directive_ = false;
};

std::string text::render(const clang::SourceManager& manager,
                         llvm::function_ref<bool(llvm::StringRef)> is_macro) const {
  renderer out(manager, is_macro);
  out.add(*this);
  return out.finish();
}

text comma_separated(llvm::ArrayRef<text> items) {
  text joined;
  for (const text& item : items) joined += cat(&item == items.begin() ? "" : ", ", item);
  return joined;
}

std::string quoted(llvm::StringRef bytes) {
  std::string literal;
  llvm::raw_string_ostream out(literal);
  out << '"';
  for (const unsigned char byte : bytes) {
    if (byte == '"' || byte == '\\' || byte == '?')
      out << '\\' << byte;
    else if (byte < ' ')
      out << llvm::format("\\%03o", byte);
    else
      out << byte;
  }
  out << '"';
  return literal;
}

}  // namespace cspc
