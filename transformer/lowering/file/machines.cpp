#include "lowering/file/machines.hpp"

#include "lowering/context/routes.hpp"
#include "lowering/function/lambdas.hpp"
#include "lowering/function/preprocessor_checks.hpp"
#include "lowering/function/pretty_names.hpp"
#include "lowering/function/spawned_callables.hpp"
#include "lowering/function/twin.hpp"
#include "lowering/function/using_declarations.hpp"

namespace cspc {

void add_machines(file_context& file) {
  for (const body_plan& each : file.plan.bodies()) {
    declare_routes(file, each);
    if (each.use == body_plan::role::block)
      lower_block(file, *each.source);
    else if (each.source->lambda != nullptr)
      wrap_parking_lambda(file, *each.source);
    else
      add_twin(file, *each.source);
  }
  for (const body_plan& each : file.plan.dispatchers()) add_dispatcher(file, *each.source);
  for (const auto& [tokens, site] : file.plan.spawns()) adapt_spawned_callable(file, tokens, site);
  offer_pretty_names(file);
  repeat_using_declarations(file);
  check_unseen_overloads(file);
}

}  // namespace cspc
