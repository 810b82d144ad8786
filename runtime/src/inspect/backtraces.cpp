#include "inspect/backtraces.hpp"

#include <algorithm>

#include "base/report.hpp"
#include "inspect/frame_names.hpp"

namespace csp::detail {
namespace {

constexpr chain_link further_calls{"...", "", 0};

/// Gathers the frames of a stack, innermost first, as the calls of the user's source. A lowered
/// function has several: lambdas for parts of a statement, its machine, and its entry.
class source_calls {
 public:
  explicit source_calls(const stack_trace& trace) {
    for (const std::uintptr_t address : trace.return_addresses) {
      for (const named_frame& frame : frames_at(address)) add(frame);
    }
  }

  std::vector<chain_link> links;
  bool resumes_lowered_calls = false;
  bool ends_with_lambda = false;

 private:
  void add(const named_frame& frame) {
    resumes_lowered_calls |= frame.role == frame_role::call_resumer;
    if (frame.role == frame_role::plumbing || frame.role == frame_role::call_resumer) return;
    if (!is_part_of_last(frame)) {
      links.push_back({frame.function, frame.file, frame.line});
    } else if (links.back().function == "lambda") {
      links.back().function = frame.function;
    }
    ends_with_lambda = frame.function.rfind("lambda", 0) == 0 && frame.role == frame_role::lambda;
    last_role_ = frame.role;
  }

  bool is_part_of_last(const named_frame& frame) const {
    if (links.empty()) return false;
    const chain_link& last = links.back();
    const bool is_same_function = last.function == frame.function;
    switch (frame.role) {
      case frame_role::lowered_entry:
        return is_same_function || (last_role_ == frame_role::lambda && last.function == "lambda");
      case frame_role::lambda:
        return last_role_ == frame_role::lambda && last.line == frame.line &&
               last.file == frame.file && (is_same_function || frame.line != 0);
      case frame_role::csp_interface: return is_same_function;
      default: return false;
    }
  }

  frame_role last_role_ = frame_role::plumbing;
};

bool has_role(const chain_link& link, frame_role role) noexcept {
  return role_of(link.function, link.file) == role;
}

backtrace assemble(std::vector<chain_link> calls, packed_site where) {
  const auto is_plumbing = [](const chain_link& each) {
    return has_role(each, frame_role::plumbing);
  };
  calls.erase(std::remove_if(calls.begin(), calls.end(), is_plumbing), calls.end());
  const site operation = unpack(where);
  backtrace found{{"", operation.file, static_cast<unsigned>(operation.line)}, {}};
  const bool is_inside_csp = operation.line == 0 || is_csp_header(operation.file);
  auto first = std::find_if(calls.begin(), calls.end(), [](const chain_link& each) {
    return has_role(each, frame_role::users);
  });
  if (is_inside_csp && first != calls.end() && first->line != 0) found.place = *first;
  // The function of csp that the user called, such as a mutex's, says what the block waits for.
  if (is_inside_csp && first != calls.begin()) --first;
  found.calls.assign(first, calls.end());
  if (found.calls.size() > chain_reader::longest_chain + 1) {
    found.calls.resize(chain_reader::longest_chain);
    found.calls.push_back(further_calls);
  }
  return found;
}

}  // namespace

std::string place_of(const chain_link& link) {
  if (link.line == 0) return to_string(packed_site::unknown);
  return std::string(link.file) + ':' + std::to_string(link.line) +
         (link.line == site_line_limit ? " or later" : "");
}

backtrace backtrace_reader::of(const block& parked, packed_site where) {
  const auto held = traces_.find(&parked);
  if (held == traces_.end()) return assemble(chains_.chain_of(parked), where);
  const stack_trace& trace = held->second;
  source_calls calls(trace);
  if (trace.is_cut) {
    calls.links.push_back(further_calls);
  } else if (calls.resumes_lowered_calls && trace.machine_type != nullptr) {
    for (const chain_link& outer : chains_.callers_off_stack(parked, trace))
      calls.links.push_back(outer);
  } else if (calls.ends_with_lambda) {
    calls.links.back().function = "go block";
  }
  backtrace found = assemble(std::move(calls.links), where);
  // As in a machine, a block that is in no call has none.
  if (found.calls.size() == 1 && found.calls.front().function == "go block") found.calls.clear();
  return found;
}

backtrace backtrace_reader::of_caller(packed_site where) {
  return assemble(source_calls(trace_own_stack()).links, where);
}

}  // namespace csp::detail
