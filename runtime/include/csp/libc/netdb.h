/* Makes h_errno right after a park. See csp_per_thread.h. */
#pragma GCC system_header

#include_next <netdb.h>

#if defined(h_errno) && !defined(__ASSEMBLER__) && !defined(__h_errno_location)
#include "csp_per_thread.h"
CSP_DETAIL_DEFINE_OPAQUE_CALL(int*, csp_detail_h_errno_location, __h_errno_location)
#define __h_errno_location(...) csp_detail_h_errno_location(__VA_ARGS__)
#endif
