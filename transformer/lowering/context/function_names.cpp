#include "lowering/context/function_names.hpp"

namespace cspc {

void edit_function_names(file_context& file, span tokens) {
  for_each_in(file.code.function_names, tokens,
              [&](span at, const std::string& name) { file.out.replace(at, quoted(name)); });
}

}  // namespace cspc
