#include "lowering/function/preprocessor_checks.hpp"

#include "syntax/conditions.hpp"

#include <clang/Basic/SourceManager.h>

namespace cspc {

text check_preprocessor_branches(file_context& context, const body& subject) {
  const source_file& file = *context.tokens[subject.tokens.begin].file;
  const offset_range braces = context.tokens.written(subject.tokens);
  text checks;
  for (const condition& each : conditions_in(file, braces, context.tokens.language())) {
    const text line =
        text::new_line(context.tokens.manager().getComposedLoc(file.id, each.operands.begin));
    checks += cat(
        line, "#", each.directive, " ", context.out.print_range(file, each.operands),
        each.holds ? text::directive("#else") : text(),
        text::directive("#define " + std::string(disputed_body_macro) + std::to_string(subject.id)),
        line,
        "#error \"cspc lowered this code for another branch; give it the compiler and "
        "the flags that build its output\"",
        text::directive("#endif"));
  }
  return checks;
}

}  // namespace cspc
