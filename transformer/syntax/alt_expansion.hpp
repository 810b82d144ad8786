// A file's text with each `alt!` written out as one `alts!` and a chain of `if`, so that no later
// stage meets a new construct:
//
//   alt! {                            { auto csp_alt1 = alts!(in_order{(jobs), put_case(out, n)});
//     case (auto job = <! jobs) {       if (csp_alt1.index() == 0) { auto job = get<0>(…);
//       run(job);                         run(job);
//     }                                 }
//     case (out >! n) { ++n; }          else { ++n; }
//   }                                 }
//
// The arms move to the first line, since their temporaries must share one full-expression with the
// wait. Every line keeps its number and its comments. A statement with a mistake stays as it is.
#pragma once

#include <clang/Basic/LangOptions.h>
#include <llvm/ADT/StringRef.h>

#include <cstdint>
#include <string>
#include <vector>

namespace cspc {

struct alt_expansion {
  std::string text;
  /// For each offset in `text`, and for its end: the offset of what was typed for it.
  std::vector<unsigned> origins;
};

/// What becomes of `alt!`. Unless it is expanded, the code can be checked but not compiled. Text
/// for readers, which the user keeps, names only what the manual does.
enum class alt_statements : std::uint8_t { expanded, expanded_for_readers, kept };

/// `typed` must be followed by a null character. `wanted` is not `kept`.
alt_expansion expand_alts(llvm::StringRef typed, const clang::LangOptions& language,
                          alt_statements wanted);

}  // namespace cspc
