// Finds csp's operators in a file's text with Clang's raw lexer, before anything is preprocessed.
#pragma once

#include <clang/Basic/LangOptions.h>
#include <llvm/ADT/StringRef.h>

#include <cstdint>
#include <vector>

namespace cspc {

enum class operator_kind : std::uint8_t {
  take,           ///< `<!`
  take_blocking,  ///< `<!!`
  put,            ///< `>!`
  put_blocking,   ///< `>!!`
  alts,           ///< the `!` of `alts!(`
  alts_blocking,  ///< the `!!` of `alts!!(`
  go_block,       ///< the `go` of `go { … }`
  go_captures,    ///< the `go` of `go [captures] { … }`
  go_call,        ///< the `go` of `go f(a, b)`
  alt,            ///< `alt!` or `alt!!`, with any `(priority)`
  alt_case,       ///< the `case` of one of its clauses
  alt_default,    ///< its `default`
  alt_mistake,    ///< the empty text before what is wrong in it
};

inline bool is_take(operator_kind kind) {
  return kind == operator_kind::take || kind == operator_kind::take_blocking;
}
inline bool is_put(operator_kind kind) {
  return kind == operator_kind::put || kind == operator_kind::put_blocking;
}
inline bool is_go(operator_kind kind) {
  return kind == operator_kind::go_block || kind == operator_kind::go_captures ||
         kind == operator_kind::go_call;
}
inline bool is_blocking(operator_kind kind) {
  return kind == operator_kind::take_blocking || kind == operator_kind::put_blocking ||
         kind == operator_kind::alts_blocking;
}

struct operator_use {
  operator_kind kind;
  unsigned offset;
  unsigned length;
  /// For `go`: the offsets of the block's braces, or of the call's parentheses. For a put that is
  /// the whole of what might be a macro's argument: those of its parentheses. For a `case`, and a
  /// take that is its arm: those of the clause's parentheses. Otherwise 0.
  unsigned open = 0;
  unsigned close = 0;
  /// For `alts`: where its name begins, and whether that name is already qualified.
  unsigned name = 0;
  bool qualified = false;
  /// For `go`: no function or class encloses it, so there is nothing to capture.
  bool at_namespace_scope = false;
  /// For `go_call`.
  bool has_arguments = false;
  /// For a clause of a statement that has no mistake: whether others come before it, and after it.
  bool follows_clause = false;
  bool is_last_clause = false;
  /// For `alt_mistake`.
  llvm::StringRef message = "";
};

/// In order of offset. `text` must be followed by a null character.
std::vector<operator_use> find_operators(llvm::StringRef text, const clang::LangOptions& language);

}  // namespace cspc
