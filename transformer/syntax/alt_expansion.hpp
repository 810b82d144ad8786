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

#include <string>
#include <vector>

namespace cspc {

struct alt_expansion {
  std::string text;
  /// For each offset in `text`, and for its end: the offset of what was typed for it.
  std::vector<unsigned> origins;
};

/// Text that the user keeps may name only what the manual does.
enum class arm_names : bool { documented, internal };

/// `typed` must be followed by a null character.
alt_expansion expand_alts(llvm::StringRef typed, const clang::LangOptions& language,
                          arm_names names);

}  // namespace cspc
