#ifndef CSP_DETAIL_ANNOTATIONS_HPP
#define CSP_DETAIL_ANNOTATIONS_HPP

// Marks that cspc reads. They mean nothing to a compiler.

#if defined(__clang__)
/// Declares that a function defined in another file, or an overrider of a virtual one, may park, so
/// that cspc lowers calls of it.
#define CSP_PARKS __attribute__((annotate("csp::parks")))
#define CSP_DETAIL_SPAWNS [[clang::annotate("csp::spawns")]]
#else
#define CSP_PARKS
#define CSP_DETAIL_SPAWNS
#endif

#endif  // CSP_DETAIL_ANNOTATIONS_HPP
