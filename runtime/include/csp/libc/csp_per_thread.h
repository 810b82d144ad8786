/* The C library declares a few functions `const` although each thread gets its own answer from
 * them. A compiler therefore calls one once and keeps the answer, also across a park, after which
 * the code may be running on another thread.
 *
 * csp's flags put this directory on the include path of every file. Each header here includes the
 * C library's header of the same name, and then sends the calls of such a function through a
 * pointer that no optimiser can see through. Unlike a forced include, this leaves a file's
 * feature-test macros and precompiled header in effect, and it needs nothing from csp's library.
 *
 * These headers are read as any C from C89 on, as any C++ and as assembler. */
#pragma GCC system_header

#ifndef CSP_DETAIL_DEFINE_OPAQUE_CALL

/* Not `static`, so that a user's inline function may call it. No library provides its symbol. */
#ifdef __cplusplus
#define CSP_DETAIL_LIBC_INLINE \
  extern "C" inline __attribute__((__visibility__("hidden"), __no_instrument_function__))
#else
#define CSP_DETAIL_LIBC_INLINE \
  extern __inline__ __attribute__((__gnu_inline__, __always_inline__, __no_instrument_function__))
#endif

#if !defined(__cplusplus)
#define CSP_DETAIL_LIBC_NOTHROW
#elif __cplusplus >= 201103L
#define CSP_DETAIL_LIBC_NOTHROW noexcept
#else
#define CSP_DETAIL_LIBC_NOTHROW throw()
#endif

/* Defines `name`, which calls `function` anew each time. */
#define CSP_DETAIL_DEFINE_OPAQUE_CALL(result, name, function)        \
  CSP_DETAIL_LIBC_INLINE result name(void) CSP_DETAIL_LIBC_NOTHROW { \
    result (*csp_call)(void) CSP_DETAIL_LIBC_NOTHROW;                \
    __asm__ __volatile__("" : "=r"(csp_call) : "0"(&function));      \
    return csp_call();                                               \
  }

#endif
