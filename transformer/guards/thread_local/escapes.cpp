#include "guards/thread_local/escapes.hpp"

#include "guards/thread_local/access_context.hpp"

#include <clang/AST/ASTContext.h>
#include <llvm/ADT/SetOperations.h>
#include <llvm/ADT/SetVector.h>

namespace cspc {
namespace {

using access_kind = variable_access::kind;
using declaration_set = llvm::DenseSet<const clang::VarDecl*>;
using statement_list = llvm::SmallVector<const clang::Stmt*, 2>;

bool is_escape(const variable_access& access) {
  return access.how == access_kind::escape || access.how == access_kind::escape_as_integer;
}

/// Null unless `node` chooses what runs.
const clang::Expr* condition_of(const clang::Stmt& node) {
  if (const auto* const branch = llvm::dyn_cast<clang::IfStmt>(&node)) return branch->getCond();
  if (const auto* const choice = llvm::dyn_cast<clang::AbstractConditionalOperator>(&node))
    return choice->getCond();
  const auto* const binary = llvm::dyn_cast<clang::BinaryOperator>(&node);
  return binary != nullptr && binary->isLogicalOp() ? binary->getLHS() : nullptr;
}

bool returns_early(const clang::Stmt& node) {
  const auto* const branch = llvm::dyn_cast<clang::IfStmt>(&node);
  const clang::Stmt* last = branch != nullptr ? branch->getThen() : nullptr;
  if (const auto* const block = llvm::dyn_cast_if_present<clang::CompoundStmt>(last))
    last = block->body_back();
  return llvm::isa_and_present<clang::ReturnStmt>(last);
}

/// The code that runs once on each thread: the initialisers of thread_locals, and what is done on
/// a test of one that it then sets, with no park.
class thread_setup {
 public:
  thread_setup(const thread_local_uses& uses, const call_graph& graph)
      : uses_(uses), graph_(graph) {
    for (const auto& [function, own] : uses.functions) {
      for (const clang::Stmt* const part : code_of(*function->getDefinition()))
        for_each_evaluated(*part, [&, &own = own](const clang::Stmt& node) { visit(node, own); });
    }
  }

  [[nodiscard]] bool has(const escape& place) const {
    return functions_.contains(place.definition->getCanonicalDecl()) ||
           nodes_.contains(place.access->source);
  }

 private:
  /// Some code, with all that it calls by name.
  struct region {
    llvm::DenseSet<const clang::Stmt*> nodes;
    llvm::SetVector<const clang::FunctionDecl*> functions;
    bool parks = false;
  };

  void visit(const clang::Stmt& node, const function_uses& own) {
    if (const clang::VarDecl* const named = thread_local_named_by(node);
        named != nullptr && named->getAnyInitializer() != nullptr &&
        initialised_.insert(named).second)
      add(region_of({named->getAnyInitializer()}));
    add_if_done_once(node, {&node}, own);
    const auto* const block = llvm::dyn_cast<clang::CompoundStmt>(&node);
    if (block == nullptr) return;
    for (const auto* each = block->body_begin(); each != block->body_end(); ++each) {
      if (returns_early(**each)) add_if_done_once(**each, {each + 1, block->body_end()}, own);
    }
  }

  void add_if_done_once(const clang::Stmt& test, const statement_list& controlled,
                        const function_uses& own) {
    const clang::Expr* const condition = condition_of(test);
    if (condition == nullptr) return;
    declaration_set tested;
    for_each_evaluated(*condition, [&](const clang::Stmt& node) {
      for (const variable_access& each : own.accesses.lookup(&node)) tested.insert(each.variable);
    });
    if (tested.empty()) return;
    const region code = region_of(controlled);
    const auto sets_one = [&](const auto& place_and_accesses) {
      return llvm::any_of(place_and_accesses.second, [&](const variable_access& each) {
        return each.writes() && tested.contains(each.variable);
      });
    };
    const auto sets_here = [&](const auto& each) {
      return code.nodes.contains(each.first) && sets_one(each);
    };
    const auto sets_in = [&](const clang::FunctionDecl* callee) {
      const auto* const found = uses_.functions.find(callee);
      return found != uses_.functions.end() && llvm::any_of(found->second.accesses, sets_one);
    };
    if (!code.parks &&
        (llvm::any_of(own.accesses, sets_here) || llvm::any_of(code.functions, sets_in)))
      add(code);
  }

  [[nodiscard]] region region_of(const statement_list& statements) const {
    region found;
    const auto add_callee = [&](call_target target) {
      found.parks |= graph_.may_park(target);
      if (has_own_code(target)) found.functions.insert(target.function);
    };
    for (const clang::Stmt* const each : statements) {
      for_each_evaluated(*each, [&](const clang::Stmt& node) {
        found.nodes.insert(&node);
        for_each_call(node, graph_.context(), add_callee);
      });
    }
    // NOLINTNEXTLINE(modernize-loop-convert): `functions` grows during the loop
    for (std::size_t i = 0; i < found.functions.size(); ++i)
      for_each_call_of(*found.functions[i]->getDefinition(), add_callee);
    return found;
  }

  void add(const region& code) {
    llvm::set_union(nodes_, code.nodes);
    llvm::set_union(functions_, code.functions);
  }

  const thread_local_uses& uses_;
  const call_graph& graph_;
  declaration_set initialised_;
  llvm::DenseSet<const clang::Stmt*> nodes_;
  llvm::DenseSet<const clang::FunctionDecl*> functions_;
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

}  // namespace

std::vector<escape> find_escapes(const thread_local_uses& uses, const call_graph& graph) {
  std::vector<escape> all;
  declaration_set with_values;
  for (const auto& [function, own] : uses.functions) {
    for (const auto& [place, accesses] : own.accesses) {
      for (const variable_access& each : accesses) {
        if (is_escape(each)) all.push_back({function->getDefinition(), &each});
        if (each.writes() || each.how == access_kind::read) with_values.insert(each.variable);
      }
    }
  }
  if (all.empty()) return all;
  const thread_setup setup(uses, graph);
  // A scalar that is never read or written only lends its address as the thread's id.
  const auto is_thread_id = [&](const variable_access& access) {
    return access.how == access_kind::escape_as_integer &&
           access.variable->getType()->isScalarType() && !with_values.contains(access.variable) &&
           !is_made_from_an_integer(*access.variable, graph);
  };
  llvm::erase_if(all,
                 [&](const escape& each) { return setup.has(each) || is_thread_id(*each.access); });
  return all;
}

}  // namespace cspc
