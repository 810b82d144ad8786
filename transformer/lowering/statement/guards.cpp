#include "lowering/statement/guards.hpp"

#include "lowering/statement/locals.hpp"

namespace cspc {
namespace {

enum class guard_home : bool { native_stack, frame };

std::string type_of(const guard& wanted, guard_home home) {
  switch (wanted.what) {
    case guard::kind::cleanup:
      return home == guard_home::frame ? "::csp::detail::frame_cleanup_guard"
                                       : "::csp::detail::cleanup_guard";
    case guard::kind::borrowed_locals: return "::csp::detail::borrowed_locals_guard";
  }
  return {};
}

std::string initialiser_of(const guard& wanted) {
  if (wanted.what == guard::kind::borrowed_locals) return "{" + wanted.argument + ".csp_control()}";
  return wanted.argument.empty() ? "{}" : "{static_cast<bool>(" + wanted.argument + ")}";
}

std::string guard_name(token_index after, std::size_t position) {
  return "csp_guard_" + std::to_string(after) + "_" + std::to_string(position);
}

}  // namespace

void add_guards(file_context& file) {
  for (const auto& [after, guards] : file.guards.declared) {
    std::string declarations;
    for (const auto [position, each] : llvm::enumerate(guards)) {
      declarations += " const " + type_of(each, guard_home::native_stack) + " " +
                      guard_name(after, position) + initialiser_of(each) + ";";
    }
    file.out.add(only(after), [&file, after = after, declarations] {
      return cat(file.out.print(only(after)), declarations);
    });
  }
  for (const span tokens : file.guards.shielded_initialisers) {
    file.out.add(tokens, [&file, tokens] {
      return cat("(static_cast<void>(::csp::detail::cleanup_guard{}), ", file.out.print(tokens),
                 ")");
    });
  }
}

text lower_guards(machine& m, token_index after) {
  const auto found = m.file.guards.declared.find(after);
  if (found == m.file.guards.declared.end()) return {};
  text code;
  for (const auto [position, each] : llvm::enumerate(found->second)) {
    local_request request;
    request.anchor = after;
    request.stem = "guard";
    request.how = local_request::form::direct;
    request.type = type_of(each, guard_home::frame);
    request.implied = initialiser_of(each);
    const std::string name = guard_name(after, position);
    code += cat(declare_implied(m, name, request), "static_cast<void>(", name, ");");
  }
  return code;
}

}  // namespace cspc
