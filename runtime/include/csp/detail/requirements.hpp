#ifndef CSP_DETAIL_REQUIREMENTS_HPP
#define CSP_DETAIL_REQUIREMENTS_HPP

// After an #error a compiler goes on, and buries the cause under an error for each throw. A missing
// header stops it, so the message is given as a header's name.
#ifndef __cpp_exceptions
#include <csp needs exceptions: compile this file without -fno-exceptions>
#endif

#endif  // CSP_DETAIL_REQUIREMENTS_HPP
