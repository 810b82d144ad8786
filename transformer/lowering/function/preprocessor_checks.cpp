#include "lowering/function/preprocessor_checks.hpp"

#include "eligibility/host/host_differences.hpp"
#include "eligibility/unseen_overloads.hpp"
#include "syntax/conditions.hpp"

#include <clang/Basic/SourceManager.h>

namespace cspc {

namespace {

enum class on_dispute : bool { stop, define_macro };

text dispute(const body& subject, const text& line, on_dispute action) {
  if (action == on_dispute::define_macro)
    return text::directive("#define " + dispute_macro(subject.id));
  return cat(
      line,
      "#error \"cspc lowered this code for another branch; give it the compiler and the flags that "
      "build its output\"");
}

void check_overloads(file_context& context, on_dispute action) {
  std::multimap<std::string, const body*> twins;
  for (const body_plan& each : context.plan.bodies()) {
    if (context.plan.has_twin(*each.source))
      twins.emplace(each.source->function->getNameAsString(), each.source);
  }
  for (const body_plan& each : context.plan.dispatchers())
    twins.emplace(each.source->function->getNameAsString(), each.source);
  if (twins.empty()) return;
  for (const unseen_declaration& each : find_unseen_declarations(context.code)) {
    const text line =
        text::new_line(context.tokens.manager().getComposedLoc(each.file->id, each.offset));
    for (const auto& [name, callee] : llvm::make_range(twins.equal_range(each.name)))
      context.out.insert_in_skipped(*each.file, each.offset,
                                    cat(dispute(*callee, line, action), text::directive("")));
  }
}

text check_branches(file_context& context, const body& subject, on_dispute action) {
  const source_file& file = *context.tokens[subject.tokens.begin].file;
  const offset_range braces = context.tokens.written(subject.tokens);
  text checks;
  for (const condition& each : conditions_in(file, braces, context.tokens.language())) {
    const text line =
        text::new_line(context.tokens.manager().getComposedLoc(file.id, each.operands.begin));
    checks += cat(line, "#", each.directive, " ", context.out.print_range(file, each.operands),
                  each.holds ? text::directive("#else") : text(), dispute(subject, line, action),
                  text::directive("#endif"));
  }
  return checks;
}

}  // namespace

text check_preprocessor_branches(file_context& context, const body& subject) {
  return check_branches(context, subject, on_dispute::stop);
}

void check_unseen_overloads(file_context& context) { check_overloads(context, on_dispute::stop); }

void ask_about_branches(file_context& context) {
  check_overloads(context, on_dispute::define_macro);
  for (const body_plan& each : context.plan.bodies()) {
    const body& subject = *each.source;
    if (check_branches(context, subject, on_dispute::define_macro).empty()) continue;
    // They are printed anew, once the headers that they name have been given their paths.
    const span brace = context.tokens[subject.tokens.begin].expansion;
    context.out.add(brace, [&context, &subject, brace] {
      return cat(check_branches(context, subject, on_dispute::define_macro),
                 context.out.print(brace));
    });
  }
}

}  // namespace cspc
