#include "lowering/context/function_names.hpp"
#include "eligibility/function_names.hpp"
#include "lowering/context/twin_names.hpp"

namespace cspc {

void edit_function_names(file_context& file, span tokens) {
  for_each_in(file.code.function_names, tokens,
              [&](span at, const std::string& name) { file.out.replace(at, quoted(name)); });
  for_each_in(file.code.pretty_names, tokens, [&](token_index at, const pretty_name_use& use) {
    const pretty_name_source source = source_of_pretty_name(at, file.code, file.settings.host);
    if (source == pretty_name_source::none) return;
    if (source == pretty_name_source::literal)
      return file.out.replace(only(at), quoted(use.clangs));
    const std::vector<const body*> around = bodies_around(at, file.code);
    file.out.replace(
        only(at), cat(source == pretty_name_source::noted ? " csp_machine::noted_name<"
                                                          : " csp_machine::exposed_name<",
                      static_key_for(file, *around.front(), around.back()->tokens.begin), ">()"));
  });
}

}  // namespace cspc
