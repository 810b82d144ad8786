#include "lowering/function/pretty_names.hpp"

#include "eligibility/function_names.hpp"
#include "lowering/context/twin_names.hpp"
#include "lowering/function/machine_body.hpp"
#include "lowering/function/parameters.hpp"

namespace cspc {
namespace {

/// A lambda that is never called, and that the compiler names as it does `lambda`.
text namesake_of(file_context& file, const body& lambda, text statements) {
  const token_stream& tokens = file.tokens;
  const token_index head = tokens.partner(tokens.index_of(lambda.lambda->getBeginLoc())) + 1;
  const span parentheses{head,
                         tokens.is(head, clang::tok::l_paren) ? tokens.partner(head) + 1 : head};
  return cat("static_cast<void>([](",
             parameter_list(file, *lambda.function, parentheses).for_stub(defaults::omitted), ") ",
             file.out.print({parentheses.end, lambda.tokens.begin}), " {", std::move(statements),
             " __builtin_trap(); });");
}

/// `around` ends with the body whose name is wanted.
text offer(file_context& file, llvm::ArrayRef<const body*> around) {
  const body& function = *around.front();
  const token_index brace = around.back()->tokens.begin;
  // Every translation unit that has the function must give the class the same name.
  const std::string finder = "csp_name_" + std::to_string(brace - function.tokens.begin);
  text code = cat("{ constexpr auto& csp_name = __PRETTY_FUNCTION__; struct ", finder,
                  " { static constexpr auto& get() { return csp_name; } };"
                  " static_assert(csp_machine::offer_name<",
                  static_key_for(file, function, brace), ", ", finder, ">::done); }");
  for (const body* const lambda : llvm::reverse(around.drop_front()))
    code = namesake_of(file, *lambda, std::move(code));
  return cat(suppress_warnings(function), std::move(code), restore_warnings(function));
}

}  // namespace

void offer_pretty_names(file_context& file) {
  std::set<const body*> offered;
  for (const body_plan& each : file.plan.bodies()) {
    for_each_in(file.code.pretty_names, each.source->tokens,
                [&](token_index at, const auto& /*use*/) {
                  const pretty_name_source source =
                      source_of_pretty_name(at, file.code, file.settings.host);
                  if (source != pretty_name_source::noted && source != pretty_name_source::exposed)
                    return;
                  const std::vector<const body*> around = bodies_around(at, file.code);
                  if (!offered.insert(around.back()).second) return;
                  const span braces = around.front()->tokens;
                  const bool is_at_top = source == pretty_name_source::noted;
                  const span brace = only(is_at_top ? braces.begin : braces.end - 1);
                  file.out.add(brace, [&file, around, brace, is_at_top] {
                    text written = file.out.print(brace);
                    text added = offer(file, around);
                    return is_at_top ? cat(std::move(written), std::move(added))
                                     : cat(std::move(added), std::move(written));
                  });
                });
  }
}

}  // namespace cspc
