#include "lowering/context/routes.hpp"

#include "lowering/context/twin_names.hpp"

#include <llvm/ADT/StringExtras.h>

namespace cspc {
namespace {

constexpr const char* std_function_header = "#include <csp/detail/machine/std_function.hpp>";

}  // namespace

text callee_type(const file_context& file, const callable_routes& routes) {
  std::vector<text> all;
  if (routes.pointers)
    all.push_back(cat("csp_machine::pointer_route<", routes.pinned_parameters, "U>"));
  if (routes.std_functions)
    all.push_back(cat("csp_machine::function_route<", routes.pinned_parameters, "U>"));
  if (routes.lambda_sets) all.emplace_back("csp_machine::lambda_set_route");
  if (!routes.objects.empty()) {
    text ids;
    for (const body* const each : routes.objects) ids += cat(", ", each->id);
    all.push_back(cat("csp_machine::object_route<::", caller_name(file, *routes.objects.front()),
                      std::move(ids), ">"));
  }
  return cat("csp_machine::callee<", comma_separated(all), ">");
}

text held_as_type(const body_plan& held) {
  return cat("csp_machine::held_as<", llvm::join(held.held_as, ", "), ">");
}

std::string caller_name(const file_context& file, const body& call_operator) {
  return twin_name(file, call_operator) + "_caller";
}

void declare_caller(file_context& file, const body& call_operator) {
  file.preamble.insert("CSP_DETAIL_DEFINE_CALLER(" + caller_name(file, call_operator) + ", " +
                       twin_name(file, call_operator) + ", " + stub_name(file, call_operator) +
                       ")");
}

void declare_routes(file_context& file, const callable_routes& routes) {
  if (!routes.objects.empty()) declare_caller(file, *routes.objects.front());
  if (routes.std_functions) file.preamble.insert(std_function_header);
}

void declare_routes(file_context& file, const body_plan& plan) {
  declare_routes(file, plan.routes_when_held);
  if (!plan.held_as.empty()) file.preamble.insert(std_function_header);
  for (const auto& [tokens, site] : plan.parks.sites) {
    declare_routes(file, site.routes);
    if (site.form == callable_use::form::standard)
      file.preamble.insert("#include <csp/detail/machine/standard_calls.hpp>");
  }
}

}  // namespace cspc
