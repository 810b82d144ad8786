// Prints spans of tokens as the user wrote them, but for the edits in force.
//
// A macro use is copied whole unless an edit, or the edge of the span, falls inside it. Then that
// one use is printed expanded.
#pragma once

#include "rewrite/text.hpp"
#include "syntax/host_reading.hpp"
#include "syntax/token_stream.hpp"

#include <functional>
#include <map>

#include <vector>

namespace cspc {

struct replacement {
  span tokens;
  text code;
};

class printer {
  struct edit {
    std::function<text()> make;
    bool in_progress = false;
  };
  using edit_map = std::multimap<span, edit>;

 public:
  /// Withdraws, when it ends, the edits that were added during its life.
  class scope {
   public:
    explicit scope(printer& owner) : owner_(owner), kept_(owner.added_.size()) {}
    scope(const scope&) = delete;
    scope& operator=(const scope&) = delete;
    ~scope();

   private:
    printer& owner_;
    std::size_t kept_;
  };

  explicit printer(const token_stream& tokens);

  /// `make` runs each time that the span is printed, and may print the same span to get what lies
  /// beneath the edit. Of two edits on one span, the later is on top.
  void add(span tokens, std::function<text()> make);
  void replace(span tokens, text code);
  /// Replaces text that holds no token, such as a directive.
  void replace_between_tokens(const source_file& file, offset_range range,
                              std::function<text()> make);

  /// Has each macro that must be expanded printed as the host compiler would expand it.
  void respell_macros(respelling as_host) { as_host_ = std::move(as_host); }
  /// Puts `code` ahead of a line in a branch that Clang skipped.
  void insert_in_skipped(const source_file& file, unsigned offset, text code);

  /// Has a header named anew wherever that text is printed, even in a branch that Clang skipped.
  void rename_header(const source_file& file, header_name renamed);

  text print(span tokens);
  text print(span tokens, llvm::ArrayRef<replacement> replacements);
  text print(const source_file& file);
  /// Applies only the edits between tokens.
  text print_range(const source_file& file, offset_range range);
  /// The comments, white space and directives before a token.
  text gap_before(token_index index);
  /// Starts a line of generated code that counts as the line of a token.
  [[nodiscard]] text line_at(token_index index) const;

  /// Gives `make()`, which may print the pieces of `tokens` out of order or more than once. If that
  /// would tear an `#if` apart, the branches that Clang took are kept without their directives.
  text with_conditionals_intact(span tokens, llvm::function_ref<text()> make);

  [[nodiscard]] bool has_edits_in(const source_file& file) const;
  [[nodiscard]] bool has_expanded_macros() const { return has_expanded_macros_; }

 private:
  struct gap_edit {
    unsigned end;
    std::function<text()> make;
  };

  edit_map::iterator next_edit(token_index from, token_index limit);
  text print_unedited(span tokens);
  text print_expanded(span tokens);
  [[nodiscard]] text gap_in_macro(token_index index) const;
  [[nodiscard]] text print_token(token_index index) const;
  enum class spelling : bool { stand_in, as_typed };
  text copy(const source_file& file, offset_range range, spelling wanted = spelling::stand_in);

  text copy_skipped(const source_file& file, offset_range range);

  const token_stream& tokens_;
  respelling as_host_;
  edit_map edits_;
  std::vector<edit_map::iterator> added_;
  std::map<const source_file*, std::map<unsigned, gap_edit>> gap_edits_;
  std::map<const source_file*, std::map<unsigned, header_name>> renamed_headers_;
  std::map<const source_file*, std::map<unsigned, text>> insertions_;
  /// The offsets of the conditional directives that were printed, in order.
  std::vector<unsigned> printed_conditionals_;
  bool dropping_conditionals_ = false;
  bool has_expanded_macros_ = false;
};

}  // namespace cspc
