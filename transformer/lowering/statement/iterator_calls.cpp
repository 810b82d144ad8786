#include "lowering/statement/iterator_calls.hpp"

#include "lowering/context/twin_names.hpp"
#include "lowering/expression/hoisted_code.hpp"
#include "lowering/statement/locals.hpp"

namespace cspc {
namespace {

/// The argument as the twin takes it, after a comma.
text spilled_argument(machine& m, hoisted_code& before, const iterator_call& call) {
  if (call.argument.empty()) return {};
  const text position = cat("decltype(", call.receiver, ".", stub_name(m.file, call.callee), "(",
                            call.argument, ")), 0");
  const evaluation parameter =
      before.convert(cat("csp_machine::argument<", position, ", decltype((", call.argument, "))>"),
                     call.argument, wrapping::lambda);
  return cat(", csp_machine::pass<", position, ">(", before.spill(parameter, {}).value(), ")");
}

/// `result_place` is given the type of the result.
void add_call(machine& m, hoisted_code& before, const iterator_call& call,
              llvm::function_ref<text(text)> result_place) {
  // In a lambda, the call as written also makes the compiler keep the function's statics.
  const text type = before.type_of(call.as_written, wrapping::lambda);
  text code = cat(call.receiver, ".", twin_name(m.file, call.callee), "(", twin_tag(call.callee),
                  "{csp_site}", spilled_argument(m, before, call), ")");
  before.call({std::move(code), type, result_place(type)},
              {only(call.anchor), "call of '" + call.callee.function->getNameAsString() + "'"});
}

slot add_call_into_slot(machine& m, hoisted_code& before, const iterator_call& call) {
  slot result;
  add_call(m, before, call, [&](text type) {
    result = before.declare_slot(std::move(type), {cleanup::none});
    return text(result.place);
  });
  return result;
}

}  // namespace

text declare_result(machine& m, const std::string& name, const iterator_call& call) {
  local_request result;
  result.anchor = call.anchor;
  result.build = [&](hoisted_code& before, llvm::function_ref<text(text)> place) {
    add_call(m, before, call, place);
  };
  return declare_implied(m, name, result);
}

text lower_as_condition(machine& m, const iterator_call& call) {
  hoisted_code before(m, call.anchor, {});
  m.names_condition = true;
  before.add_if_reached(cat("csp_condition = ", add_call_into_slot(m, before, call).value(), ";"));
  return cat("{", before.code(), " }");
}

text lower_as_statement(machine& m, const iterator_call& call) {
  hoisted_code before(m, call.anchor, {});
  add_call_into_slot(m, before, call);
  return cat("{", before.code(), " }");
}

}  // namespace cspc
