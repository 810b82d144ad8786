/* Makes pthread_self, and so std::this_thread::get_id, right after a park. See csp_per_thread.h. */
#pragma GCC system_header

#include_next <pthread.h>

#if !defined(__ASSEMBLER__) && !defined(pthread_self)
#include "csp_per_thread.h"
CSP_DETAIL_DEFINE_OPAQUE_CALL(pthread_t, csp_detail_pthread_self, pthread_self)
#define pthread_self(...) csp_detail_pthread_self(__VA_ARGS__)
#endif
