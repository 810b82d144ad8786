#include "lowering/function/using_declarations.hpp"

#include "lowering/context/twin_names.hpp"

namespace cspc {

void repeat_using_declarations(file_context& file) {
  for (const auto& [name, declaration] : file.code.using_declarations) {
    std::set<std::string> names;
    for (const clang::UsingShadowDecl* const shadow : declaration->shadows()) {
      const clang::FunctionDecl* const function = shadow->getTargetDecl()->getAsFunction();
      const body* const callee =
          function != nullptr ? file.code.written_body_of(*function) : nullptr;
      if (callee != nullptr && file.plan.has_twin(*callee))
        names.insert({twin_name(file, *callee), stub_name(file, *callee)});
      for (const body_plan& each : file.plan.dispatchers()) {
        if (function != nullptr && function->getCanonicalDecl()->getLocation() ==
                                       each.source->function->getCanonicalDecl()->getLocation())
          names.insert({twin_name(file, *each.source), stub_name(file, *each.source)});
      }
    }
    if (names.empty()) continue;
    const span qualifier{file.tokens.index_of(declaration->getQualifierLoc().getBeginLoc()), name};
    const span end = only(file.tokens.find({name, no_token}, clang::tok::semi));
    file.out.add(end, [&file, names, qualifier, end] {
      text code = file.out.print(end);
      for (const std::string& each : names)
        code += cat(" using ", file.out.print(qualifier), each, ";");
      return code;
    });
  }
}

}  // namespace cspc
