// Output under construction: pieces of the user's files and generated code, each knowing which line
// it belongs to. `#line` directives are worked out once, when the whole is rendered.
#pragma once

#include <clang/Basic/SourceLocation.h>
#include <llvm/ADT/ArrayRef.h>
#include <llvm/ADT/STLFunctionalExtras.h>
#include <llvm/ADT/StringRef.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <type_traits>
#include <vector>

namespace cspc {

/// Which of a file's expansions of `__COUNTER__` a macro use makes.
struct counter_range {
  clang::FileID file;
  std::size_t first = 0;
  std::size_t end = 0;
};

class text {
 public:
  text() = default;
  /// Generated code that continues the current line. It holds no line break.
  text(std::string generated);
  text(const char* generated) : text(std::string(generated)) {}
  text(llvm::StringRef generated) : text(generated.str()) {}

  /// Characters that stand between two places in a file.
  static text from_source(llvm::StringRef characters, clang::SourceLocation begin,
                          clang::SourceLocation end);
  /// Starts a line that counts as that of `place`.
  static text new_line(clang::SourceLocation place);
  static text directive(std::string line);
  /// A macro use whose counters must keep their values, although others before it were expanded and
  /// it may be repeated. It is rendered as written the first time, and `expanded` afterwards.
  static text counting(counter_range counters, text as_written, text expanded);

  /// `code`, with these macros undefined while the compiler reads it.
  static text hiding_macros(llvm::ArrayRef<std::string> names, text code);

  /// `code`, for which `same_type` stands in the `unevaluated` form of any text that holds it.
  static text evaluated_or(text code, std::string same_type);

  /// An expression of the same type and category, for code that is never run.
  [[nodiscard]] text unevaluated() const;
  /// Without white space, and with a `#` wherever the preprocessor has a part to play.
  [[nodiscard]] std::string spelling() const;

  text& operator+=(text more);
  [[nodiscard]] bool empty() const { return pieces_.empty(); }

  /// A word of generated code for which `is_macro` holds is kept from being expanded.
  [[nodiscard]] std::string render(const clang::SourceManager& manager,
                                   llvm::function_ref<bool(llvm::StringRef)> is_macro) const;

 private:
  class renderer;
  struct counting_use;

  struct piece {
    enum class kind : std::uint8_t { generated, source, new_line, directive, counting };

    kind what;
    std::string characters;
    clang::SourceLocation begin;
    clang::SourceLocation end;
    std::shared_ptr<const counting_use> use = nullptr;
    /// If set, it replaces this piece in the unevaluated form.
    std::optional<std::string> if_unevaluated = std::nullopt;
  };

  std::vector<piece> pieces_;
};

/// Joins texts, strings and numbers.
template <class... Parts>
text cat(Parts&&... parts) {
  text joined;
  const auto append = [&](auto&& part) {
    if constexpr (std::is_integral_v<std::decay_t<decltype(part)>>)
      joined += std::to_string(part);
    else
      joined += text(std::forward<decltype(part)>(part));
  };
  (append(std::forward<Parts>(parts)), ...);
  return joined;
}

text comma_separated(llvm::ArrayRef<text> items);

/// A string literal with these bytes.
std::string quoted(llvm::StringRef bytes);

}  // namespace cspc
