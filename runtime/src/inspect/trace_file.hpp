#ifndef CSP_SRC_INSPECT_TRACE_FILE_HPP
#define CSP_SRC_INSPECT_TRACE_FILE_HPP

#include <cstdint>
#include <map>
#include <ostream>
#include <string>
#include <vector>

#include "inspect/trace.hpp"

namespace csp::detail {

struct trace_event {
  steady::time_point time;
  const block* subject;  ///< Only to tell blocks apart. It may be reused after an `end`.
  packed_site start;
  packed_site parked_at;
  const std::string* name;  ///< May be null.
  int thread_id;
  trace_step step;
  std::uint8_t parked_on;  ///< A wait_kind.
  bool has_channel;
};

/// In Chrome's trace event format. The events are in order of time.
void write_trace_events(std::ostream& out, const std::vector<trace_event>& events,
                        const std::map<int, std::string>& thread_names);

}  // namespace csp::detail

#endif  // CSP_SRC_INSPECT_TRACE_FILE_HPP
