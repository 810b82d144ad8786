#include "guards/thread_local/escapes/escapes.hpp"

#include "guards/thread_local/access_context.hpp"
#include "guards/thread_local/escapes/thread_setup.hpp"

#include <clang/AST/ASTContext.h>

namespace cspc {
namespace {

using access_kind = variable_access::kind;

struct escape {
  const clang::FunctionDecl* definition;
  const variable_access* access;
};

/// Whether the file turns an integer into a pointer that may be to `variable`.
bool is_made_from_an_integer(const clang::VarDecl& variable, const call_graph& graph) {
  const auto makes_one = [&](const clang::Stmt& node) {
    const auto* const cast = llvm::dyn_cast<clang::CastExpr>(&node);
    return cast != nullptr && cast->getCastKind() == clang::CK_IntegralToPointer &&
           graph.context().hasSameUnqualifiedType(cast->getType()->getPointeeType(),
                                                  variable.getType());
  };
  return llvm::any_of(graph.definitions(), [&](const clang::FunctionDecl* each) {
    return any_evaluated(*each->getBody(), makes_one);
  });
}

/// In a function that cannot be edited, or that a setup calls too, it falls to the other callers.
void guard_escape(const escape& place, const thread_setup& setup, const call_graph& graph,
                  escape_guarder guard_at) {
  llvm::SetVector<const clang::FunctionDecl*> unguarded;
  const auto guard_in = [&](const clang::FunctionDecl& definition, const clang::Stmt& node) {
    if (!setup.has(node) &&
        (setup.calls(definition) || !guard_at(*place.access->variable, node, definition)))
      unguarded.insert(definition.getCanonicalDecl());
  };
  guard_in(*place.definition, *place.access->source);
  // NOLINTNEXTLINE(modernize-loop-convert): `unguarded` grows during the loop
  for (std::size_t i = 0; i < unguarded.size(); ++i) {
    for (const clang::FunctionDecl* caller : graph.callers_of(*unguarded[i])) {
      if (caller->getBody(caller) == nullptr) continue;
      for (const clang::Stmt* const part : code_of(*caller)) {
        for_each_evaluated(*part, [&](const clang::Stmt& node) {
          for_each_call(node, graph.context(), [&](call_target target) {
            if (target.function == unguarded[i]) guard_in(*caller, node);
          });
        });
      }
    }
  }
}

}  // namespace

void guard_escapes(const thread_local_uses& uses, const thread_setup& setup,
                   const call_graph& graph, escape_guarder guard_at) {
  std::vector<escape> all;
  llvm::DenseSet<const clang::VarDecl*> with_values;
  for (const auto& [function, own] : uses.functions) {
    for (const auto& [place, accesses] : own.accesses) {
      for (const variable_access& each : accesses) {
        if (each.how == access_kind::escape || each.how == access_kind::escape_as_integer)
          all.push_back({function->getDefinition(), &each});
        if (each.writes() || each.how == access_kind::read) with_values.insert(each.variable);
      }
    }
  }
  // A scalar that is never read or written only lends its address as the thread's id.
  const auto is_thread_id = [&](const variable_access& access) {
    return access.how == access_kind::escape_as_integer &&
           access.variable->getType()->isScalarType() && !with_values.contains(access.variable) &&
           !is_made_from_an_integer(*access.variable, graph);
  };
  for (const escape& each : all) {
    if (!is_thread_id(*each.access)) guard_escape(each, setup, graph, guard_at);
  }
}

}  // namespace cspc
