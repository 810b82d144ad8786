#include "lowering/statics.hpp"

#include "analysis/local_statics.hpp"
#include "lowering/declarator.hpp"
#include "lowering/function_names.hpp"

namespace cspc {
namespace {

struct shared_declaration {
  span tokens;
  std::vector<declarator> variables;
  bool moves;
};

void find_shared(const unit& whole, const body& function, const clang::Stmt& node,
                 std::vector<shared_declaration>& found) {
  if (llvm::isa<clang::Expr>(node)) return;
  const auto* const statement = llvm::dyn_cast<clang::DeclStmt>(&node);
  if (statement == nullptr) {
    for (const clang::Stmt* const child : node.children()) {
      if (child != nullptr) find_shared(whole, function, *child, found);
    }
    return;
  }
  std::vector<const clang::VarDecl*> variables;
  static_sharing most = static_sharing::not_needed;
  for (const clang::Decl* const declared : statement->decls()) {
    const auto entry =
        function.known->variables.find(whole.tokens.index_of(declared->getLocation()));
    if (entry == function.known->variables.end()) continue;
    variables.push_back(llvm::cast<clang::VarDecl>(declared));
    most = std::max(most, sharing_for(entry->second, function, whole.tokens));
  }
  if (most == static_sharing::not_needed) return;
  const span tokens = whole.tokens.span_of(statement);
  found.push_back({tokens,
                   split_declaration({tokens.begin, tokens.end - 1}, variables, whole.tokens),
                   most == static_sharing::moved});
}

std::vector<shared_declaration> shared_declarations(const unit& whole, const body& function) {
  std::vector<shared_declaration> found;
  find_shared(whole, function, *function.function->getBody(), found);
  return found;
}

text key_for(const unit& whole, const body& function, const declarator& variable) {
  text key = cat(runtime_prefix, "static_key<", whole.fingerprint, "U, ", variable.name.begin);
  for (const clang::NamedDecl* const parameter : template_parameters_of(*function.function)) {
    if (parameter->getIdentifier() == nullptr) continue;
    const std::string name =
        parameter->getNameAsString() + (parameter->isParameterPack() ? "..." : "");
    key += llvm::isa<clang::TypeDecl>(parameter) ? cat(", ", name)
                                                 : cat(", ", runtime_prefix, "values<", name, ">");
  }
  return cat(std::move(key), ">");
}

std::string type_alias_for(const declarator& variable) {
  return "csp_static" + std::to_string(variable.name.begin);
}

text initialiser_of(const unit& whole, const declarator& variable, const std::string& type) {
  const text object = cat("std::remove_cv_t<", type, ">");
  switch (variable.how) {
    case declarator::style::none: return cat(object, "()");
    case declarator::style::copy: return whole.out.print(variable.initialiser);
    default: return cat(object, whole.out.print(variable.initialiser));
  }
}

/// Declares each name as a reference to the shared object. A copy of the declaration, which never
/// runs, gives the type.
text refer_to_shared(const unit& whole, const body& function, const shared_declaration& shared) {
  text code;
  for (const declarator& variable : shared.variables) {
    const std::string name = variable.variable->getNameAsString();
    const std::string type = type_alias_for(variable);
    const bool per_thread = variable.variable->getTLSKind() != clang::VarDecl::TLS_None;
    const text line = whole.out.line_at(variable.name.begin);
    const span own{variable.around_name.begin, variable.how == declarator::style::none
                                                   ? variable.around_name.end
                                                   : variable.initialiser.end};
    code += cat(line, "[[maybe_unused]] static const auto* ", type, "_of = ", runtime_prefix,
                "type_given_by([&] { ", whole.out.print(variable.specifiers), " ",
                whole.out.print(own), "; return ", runtime_prefix, "type_tag<decltype(", name,
                ")>{}; });", line, "using ", type, " = typename std::remove_pointer_t<decltype(",
                type, "_of)>::type;", line, "[[maybe_unused]] static ",
                per_thread ? "thread_local " : "", "auto& ", name, " = ", runtime_prefix);
    const text arguments = cat(type, ", ", key_for(whole, function, variable));
    code += shared.moves ? cat("shared_static<", arguments, per_thread ? ", true" : ", false",
                               ">([&]() -> std::remove_cv_t<", type, "> { return ",
                               initialiser_of(whole, variable, type), "; });")
                         : cat("exposed_static<", arguments, ">();");
  }
  return code;
}

text expose(const unit& whole, const body& function, const shared_declaration& shared) {
  text code = whole.out.print(shared.tokens);
  for (const declarator& variable : shared.variables) {
    const std::string finder = type_alias_for(variable);
    code += cat(" struct ", finder,
                " { static const volatile void* address() { return __builtin_addressof(",
                variable.variable->getName(), "); } }; static_assert(", runtime_prefix,
                "expose_static<", key_for(whole, function, variable), ", ", finder, ">::done);");
  }
  return code;
}

}  // namespace

void edit_statics_in_original(unit& whole, const body& function) {
  for (const shared_declaration& shared : shared_declarations(whole, function)) {
    whole.out.add(shared.tokens, [&whole, &function, shared] {
      return shared.moves ? refer_to_shared(whole, function, shared)
                          : expose(whole, function, shared);
    });
    if (!shared.moves) continue;
    edit_function_names(whole, shared.tokens);
    for (const declarator& variable : shared.variables) {
      for_each_in(
          whole.code.declared_type_uses, function.tokens,
          [&](span tokens, const declared_type_use& use) {
            if (use.named == variable.variable && use.how == declared_type_use::kind::specifier)
              whole.out.replace(tokens, type_alias_for(variable));
          });
    }
  }
}

void edit_statics_in_twin(machine& m) {
  for (const shared_declaration& shared : shared_declarations(m.whole, m.source)) {
    m.out.add(shared.tokens, [&m, shared] { return refer_to_shared(m.whole, m.source, shared); });
    for (const declarator& variable : shared.variables)
      m.set_declared_type(variable.name.begin, type_alias_for(variable));
  }
}

}  // namespace cspc
