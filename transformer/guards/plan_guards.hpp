#pragma once

#include "guards/borrowed_locals.hpp"
#include "guards/cleanup.hpp"
#include "guards/floating_point.hpp"
#include "guards/floating_point_flags.hpp"
#include "guards/thread_local/thread_locals.hpp"

namespace cspc {

/// Reports an error where no guard can make the code right.
inline guard_plan plan_guards(const source_index& code, const call_graph& graph,
                              const options& settings, diagnostics& report) {
  guard_plan plan;
  guard_cleanups(code, graph, plan);
  guard_borrowed_locals(code, graph, settings, report, plan);
  guard_thread_locals(code, graph, settings, report, plan);
  guard_floating_point_modes(code, graph, plan);
  guard_flag_reads(code, graph, settings, plan);
  return plan;
}

}  // namespace cspc
