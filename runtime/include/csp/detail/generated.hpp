// Everything that code written by cspc calls, apart from the operations in csp::detail::ops.
// It is the only place where the transformer and the runtime meet, and no part of the public API.
#ifndef CSP_DETAIL_GENERATED_HPP
#define CSP_DETAIL_GENERATED_HPP

#include <csp/detail/machine/block_body.hpp>
#include <csp/detail/machine/callables.hpp>
#include <csp/detail/machine/calls.hpp>
#include <csp/detail/machine/dispatch.hpp>
#include <csp/detail/machine/language.hpp>
#include <csp/detail/machine/locals.hpp>
#include <csp/detail/machine/parking_callable.hpp>
#include <csp/detail/machine/spawned_callables.hpp>
#include <csp/detail/machine/statics.hpp>
#include <csp/detail/machine/temporaries.hpp>
#include <csp/detail/machine/waiting.hpp>

#include <csp/detail/machine/named_results.hpp>
#include <utility>

namespace csp::detail::ops {}

// Short names for generated code, which alone includes this header.
namespace csp_machine = csp::detail::machine;
namespace csp_ops = csp::detail::ops;

// Unless a called machine is inlined into its frame's `resume`, its activation is passed through
// memory, which doubles the cost of a call. Each compiler wants the attribute in another place.
#if defined(__OPTIMIZE__)
#define CSP_DETAIL_INLINE __attribute__((__always_inline__))
#else
#define CSP_DETAIL_INLINE
#endif
#if defined(__clang__)
#define CSP_DETAIL_CLANG_INLINE CSP_DETAIL_INLINE
#define CSP_DETAIL_GCC_INLINE
#else
#define CSP_DETAIL_CLANG_INLINE
#define CSP_DETAIL_GCC_INLINE CSP_DETAIL_INLINE
#endif

// Generated code keeps the user's statements but not their surroundings, so these warnings would
// fire on code that does not deserve them.
#define CSP_DETAIL_PRAGMA(words) _Pragma(#words)
#define CSP_DETAIL_IGNORE(warning) CSP_DETAIL_PRAGMA(GCC diagnostic ignored warning)
#if defined(__clang__)
#define CSP_DETAIL_IGNORE_OWN                          \
  CSP_DETAIL_IGNORE("-Wc++20-extensions")              \
  CSP_DETAIL_IGNORE("-Wunused-lambda-capture")         \
  CSP_DETAIL_IGNORE("-Wunneeded-internal-declaration") \
  CSP_DETAIL_IGNORE("-Wunused-member-function")        \
  CSP_DETAIL_IGNORE("-Wnon-c-typedef-for-linkage")     \
  CSP_DETAIL_IGNORE("-Wshadow-all")                    \
  CSP_DETAIL_IGNORE("-Wreturn-stack-address")          \
  CSP_DETAIL_IGNORE("-Wunevaluated-expression")        \
  CSP_DETAIL_IGNORE("-Wunreachable-code-aggressive")
#else
#define CSP_DETAIL_IGNORE_OWN                \
  CSP_DETAIL_IGNORE("-Wshadow")              \
  CSP_DETAIL_IGNORE("-Wmaybe-uninitialized") \
  CSP_DETAIL_IGNORE("-Wswitch-unreachable")  \
  CSP_DETAIL_IGNORE("-Wnon-template-friend") \
  CSP_DETAIL_IGNORE("-Wignored-attributes")  \
  CSP_DETAIL_IGNORE("-Wuseless-cast")
#endif
#define CSP_DETAIL_BEGIN_GENERATED                                                                 \
  _Pragma("GCC diagnostic push") CSP_DETAIL_IGNORE_OWN CSP_DETAIL_IGNORE("-Wimplicit-fallthrough") \
      CSP_DETAIL_IGNORE("-Wmisleading-indentation") CSP_DETAIL_IGNORE("-Wdangling-else")           \
          CSP_DETAIL_IGNORE("-Wignored-qualifiers") CSP_DETAIL_IGNORE("-Wunused-function")         \
              CSP_DETAIL_IGNORE("-Wunused-variable")                                               \
                  CSP_DETAIL_IGNORE("-Wunused-but-set-variable")                                   \
                      CSP_DETAIL_IGNORE("-Wunused-local-typedefs")                                 \
                          CSP_DETAIL_IGNORE("-Wunused-label")
#define CSP_DETAIL_END_GENERATED _Pragma("GCC diagnostic pop")

// GCC cannot read a pragma inside a default member initialiser or a default argument.
#if defined(__clang__)
#define CSP_DETAIL_BEGIN_IN_DEFAULT CSP_DETAIL_BEGIN_GENERATED
#define CSP_DETAIL_END_IN_DEFAULT CSP_DETAIL_END_GENERATED
#else
#define CSP_DETAIL_BEGIN_IN_DEFAULT
#define CSP_DETAIL_END_IN_DEFAULT
#endif

#endif
