#ifndef CSP_TESTS_THREADS_REQUEST_CONTEXT_HPP
#define CSP_TESTS_THREADS_REQUEST_CONTEXT_HPP

// Thread-locals behind functions, in a file that never includes csp.

#include <string>

void set_user_id(int id);
int user_id();

void set_user_name(const std::string& name);
std::string user_name();

std::string& reply_buffer();

class trace_span {
 public:
  explicit trace_span(const std::string& name);
  trace_span(const trace_span&) = delete;
  trace_span& operator=(const trace_span&) = delete;
  ~trace_span();
};

unsigned open_spans();

/// Keeps the address itself.
void remember(int id, const std::string* text);
std::string recall(int id);

unsigned roll_die();

#endif  // CSP_TESTS_THREADS_REQUEST_CONTEXT_HPP
