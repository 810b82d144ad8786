/* Makes errno right after a park. See csp_per_thread.h. */
#pragma GCC system_header

#include_next <errno.h>

#if defined(errno) && !defined(__ASSEMBLER__) && !defined(__errno_location)
#include "csp_per_thread.h"
CSP_DETAIL_DEFINE_OPAQUE_CALL(int*, csp_detail_errno_location, __errno_location)
#define __errno_location(...) csp_detail_errno_location(__VA_ARGS__)
#endif
