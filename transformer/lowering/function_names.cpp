#include "lowering/function_names.hpp"

namespace cspc {

void edit_function_names(unit& whole, span tokens) {
  for_each_in(whole.code.function_names, tokens,
              [&](span at, const std::string& name) { whole.out.replace(at, quoted(name)); });
}

}  // namespace cspc
