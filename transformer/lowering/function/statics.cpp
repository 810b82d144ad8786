#include "lowering/function/statics.hpp"

#include "analysis/declarator.hpp"
#include "eligibility/local_statics.hpp"
#include "lowering/context/function_names.hpp"
#include "lowering/context/twin_names.hpp"
#include "lowering/statement/guards.hpp"

namespace cspc {
namespace {

struct shared_declaration {
  span tokens;
  std::vector<declarator> variables;
  bool moves;
};

void find_shared(const file_context& file, const body& function, const clang::Stmt& node,
                 std::vector<shared_declaration>& found) {
  if (llvm::isa<clang::Expr>(node)) return;
  const auto* const statement = llvm::dyn_cast<clang::DeclStmt>(&node);
  if (statement == nullptr) {
    for (const clang::Stmt* const child : node.children()) {
      if (child != nullptr) find_shared(file, function, *child, found);
    }
    return;
  }
  std::vector<const clang::VarDecl*> variables;
  static_sharing most = static_sharing::not_needed;
  for (const clang::Decl* const declared : statement->decls()) {
    const auto entry =
        function.known->variables.find(file.tokens.index_of(declared->getLocation()));
    if (entry == function.known->variables.end()) continue;
    variables.push_back(llvm::cast<clang::VarDecl>(declared));
    most = std::max(most, sharing_for(entry->second, function, file.tokens));
  }
  if (most == static_sharing::not_needed) return;
  const span tokens = file.tokens.span_of(statement);
  found.push_back({tokens,
                   split_declaration({tokens.begin, tokens.end - 1}, variables, file.tokens),
                   most == static_sharing::moved});
}

std::vector<shared_declaration> shared_declarations(const file_context& file,
                                                    const body& function) {
  std::vector<shared_declaration> found;
  find_shared(file, function, *function.function->getBody(), found);
  return found;
}

std::string type_alias_for(const declarator& variable) {
  return "csp_static" + std::to_string(variable.name.begin);
}

text initialiser_of(const file_context& file, const declarator& variable, const std::string& type) {
  const text object = cat("::std::remove_cv_t<", type, ">");
  switch (variable.how) {
    case declarator::style::none: return cat(object, "()");
    case declarator::style::copy: return file.out.print(variable.initialiser);
    default: return cat(object, file.out.print(variable.initialiser));
  }
}

/// Declares each name as a reference to the shared object. A copy of the declaration, which never
/// runs, gives the type.
text refer_to_shared(const file_context& file, const body& function,
                     const shared_declaration& shared) {
  text code;
  for (const declarator& variable : shared.variables) {
    const std::string name = variable.variable->getNameAsString();
    const std::string type = type_alias_for(variable);
    const bool per_thread = variable.variable->getTLSKind() != clang::VarDecl::TLS_None;
    const text line = file.out.line_at(variable.name.begin);
    const span own{variable.around_name.begin, variable.how == declarator::style::none
                                                   ? variable.around_name.end
                                                   : variable.initialiser.end};
    code += cat(line, "[[maybe_unused]] static const auto* ", type,
                "_of = csp_machine::type_given_by([&] { ", file.out.print(variable.specifiers), " ",
                file.out.print(own), "; return csp_machine::type_tag<decltype(", name, ")>{}; });",
                line, "using ", type, " = typename ::std::remove_pointer_t<decltype(", type,
                "_of)>::type;", line, "[[maybe_unused]] static ", per_thread ? "thread_local " : "",
                "auto& ", name, " = csp_machine::");
    const text arguments = cat(type, ", ", static_key_for(file, function, variable.name.begin));
    code += shared.moves ? cat("shared_static<", arguments, per_thread ? ", true" : ", false",
                               ">([&]() -> ::std::remove_cv_t<", type, "> { return ",
                               initialiser_of(file, variable, type), "; });")
                         : cat("exposed_static<", arguments, ">();");
  }
  return code;
}

text expose(const file_context& file, const body& function, const shared_declaration& shared) {
  // Without its `;`, so that no relocation applies beneath this one's.
  text code = cat(file.out.print({shared.tokens.begin, shared.tokens.end - 1}), ";");
  for (const declarator& variable : shared.variables) {
    const std::string finder = type_alias_for(variable);
    code += cat(" struct ", finder,
                " { static const volatile void* address() { return __builtin_addressof(",
                variable.variable->getName(), "); } }; static_assert(csp_machine::expose_static<",
                static_key_for(file, function, variable.name.begin), ", ", finder, ">::done);");
  }
  return code;
}

}  // namespace

void edit_statics_in_original(file_context& file, const body& function) {
  for (const shared_declaration& shared : shared_declarations(file, function)) {
    file.out.add(shared.tokens, [&file, &function, shared] {
      return relocate(
          file, shared.tokens,
          shared.moves ? refer_to_shared(file, function, shared) : expose(file, function, shared));
    });
    if (!shared.moves) continue;
    edit_function_names(file, shared.tokens);
    for (const declarator& variable : shared.variables) {
      for_each_in(
          file.code.declared_type_uses, function.tokens,
          [&](span tokens, const declared_type_use& use) {
            if (use.named == variable.variable && use.how == declared_type_use::kind::specifier)
              file.out.replace(tokens, type_alias_for(variable));
          });
    }
  }
}

void edit_statics_in_twin(machine& m) {
  for (const shared_declaration& shared : shared_declarations(m.file, m.source)) {
    m.out.add(shared.tokens, [&m, shared] {
      return relocate(m.file, shared.tokens, refer_to_shared(m.file, m.source, shared));
    });
    for (const declarator& variable : shared.variables)
      m.set_declared_type(variable.name.begin, type_alias_for(variable));
  }
}

}  // namespace cspc
