#ifndef CSP_DETAIL_ANNOTATIONS_HPP
#define CSP_DETAIL_ANNOTATIONS_HPP

// Marks that cspc reads. They mean nothing to a compiler.

#if defined(__clang__)
/// Declares that a function defined in another file may park, for --explain and --strict.
#define CSP_PARKS __attribute__((annotate("csp::parks")))
#define CSP_DETAIL_SPAWNS [[clang::annotate("csp::spawns")]]
#else
#define CSP_PARKS
#define CSP_DETAIL_SPAWNS
#endif

#endif  // CSP_DETAIL_ANNOTATIONS_HPP
