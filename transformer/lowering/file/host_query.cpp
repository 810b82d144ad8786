#include "lowering/file/host_query.hpp"

#include "lowering/file/assembly.hpp"
#include "lowering/function/preprocessor_checks.hpp"

namespace cspc {

host_reading ask_host(const clang::ASTContext& context, const source_index& code,
                      const file_plan& planned, const options& settings, diagnostics& report) {
  printer out(code.tokens);
  const guard_plan no_guards;
  file_context file{context, code.tokens, code, planned, no_guards, settings,
                    report,  out,         0,    {},      {}};
  if (settings.target == backend::machine) ask_about_branches(file);
  if (const auto answer = settings.preprocess(assemble(file, support_header::omitted).text))
    return compare_with_host(*answer, code.tokens);
  host_reading unknown;
  unknown.is_other_compiler = unknown.is_unknown = true;
  return unknown;
}

}  // namespace cspc
