#include "explain/explain.hpp"

#include "analysis/runtime_names.hpp"
#include "explain/state_flow.hpp"

#include <clang/AST/ASTContext.h>
#include <clang/AST/ASTLambda.h>
#include <clang/AST/DeclTemplate.h>
#include <clang/AST/RecordLayout.h>
#include <clang/Basic/SourceManager.h>
#include <llvm/ADT/StringExtras.h>
#include <llvm/Support/GraphWriter.h>

namespace cspc {
namespace {

std::string name_in_chain(call_target target) {
  if (target.function == nullptr)
    return "a pointer to '" + clang::QualType(target.type, 0).getAsString(clang::LangOptions()) +
           "'";
  const auto* const method = llvm::dyn_cast<clang::CXXMethodDecl>(target.function);
  if (clang::isLambdaCallOperator(target.function) ||
      (method != nullptr && method->isLambdaStaticInvoker()))
    return "a lambda";
  std::string name;
  for (const clang::Decl* scope = target.function; !llvm::isa<clang::TranslationUnitDecl>(scope);
       scope = llvm::cast<clang::Decl>(scope->getDeclContext())) {
    const auto* const named = llvm::dyn_cast<clang::NamedDecl>(scope);
    const auto* const space = llvm::dyn_cast<clang::NamespaceDecl>(scope);
    if (named == nullptr ||
        (space != nullptr && (space->isInline() || space->isAnonymousNamespace())))
      continue;
    name.insert(0, named->getNameAsString() + (name.empty() ? "" : "::"));
  }
  return (target.how == call_target::kind::dynamic ? "virtual '" : "'") + name + "'";
}

/// Such as `'std::transform' -> a lambda (main.cpp:7:3)`. A library's inner calls are left out.
std::string call_chain(const lowering_report& lowered, llvm::ArrayRef<call_target> way) {
  std::string chain;
  for (const call_target& each : way) {
    const bool is_users = each.function != nullptr && lowered.tokens.files().containing(
                                                          each.function->getLocation()) != nullptr;
    if (!is_users && &each != &way.front()) continue;
    chain += (chain.empty() ? "" : " -> ") + name_in_chain(each);
    if (is_users) chain += " (" + lowered.report.describe(each.function->getLocation()) + ")";
  }
  return chain;
}

std::string reason_for(const lowering_report& lowered, const bailout& cause) {
  return cause.message() + (cause.call
                                ? "; it may park through " +
                                      call_chain(lowered, lowered.graph.way_to_park(*cause.call))
                                : "");
}

/// A lowered call that finds its callee at run time, or leaves a part of the choice to the standard
/// library, finds no twin in a file that had no reason to publish one.
bool may_miss_a_twin(const lowering_report& lowered, const body_plan& plan, const clang::Stmt& node,
                     call_target target) {
  return !lowered.graph.knows_the_program() &&
         plan.parks.at(lowered.tokens.span_of(&node)) != nullptr &&
         (target.function == nullptr || is_within_namespace(*target.function, "std") ||
          (target.how == call_target::kind::dynamic && !is_marked_to_park(*target.function)));
}

/// The calls that may reach a park which this file cannot see.
std::map<token_index, std::string> unseen_calls_in(const lowering_report& lowered,
                                                   const body_plan& plan) {
  const body& source = *plan.source;
  std::map<token_index, std::string> found;
  for (const clang::FunctionDecl* const instance : source.instances) {
    for_each_evaluated(*instance->getBody(), [&](const clang::Stmt& node) {
      const token_index at = lowered.tokens.index_of(node.getBeginLoc());
      if (!source.tokens.contains(at)) return;
      for_each_call(node, instance->getASTContext(), [&](call_target target) {
        if (lowered.graph.may_park(target) && !may_miss_a_twin(lowered, plan, node, target)) return;
        if (const auto way = lowered.graph.way_to_unseen_code(target); !way.empty())
          found.emplace(at, call_chain(lowered, way));
      });
    });
  }
  return found;
}

/// The same for a block whose body is no machine of this file's. Empty if it reaches none.
std::string unseen_call_of(const lowering_report& lowered, const spawn& site) {
  const bool may_miss =
      site.how == spawn::kind::parking_value && !lowered.graph.knows_the_program();
  if (!may_miss && site.how != spawn::kind::never_parks && site.target != nullptr) return {};
  for (const clang::Expr* const callable : site.arguments) {
    for (const call_target target : targets_of_calling(*callable, lowered.graph.context())) {
      if (!may_miss && lowered.graph.may_park(target)) continue;
      if (const auto way = lowered.graph.way_to_unseen_code(target); !way.empty())
        return call_chain(lowered, way);
    }
  }
  return {};
}

constexpr const char* unseen_words =
    "a park in another file would keep a stack; it may be reached through ";

bool stands_for_a_target(const clang::FunctionDecl& unpublished) {
  return llvm::isa<clang::CXXConstructorDecl>(unpublished);
}

std::string name_of_unpublished(const clang::FunctionDecl& function) {
  return stands_for_a_target(function) ? "behind a 'std::function'"
                                       : name_in_chain(call_target::direct(function));
}

std::string title_of(const body_plan& plan) {
  const body& source = *plan.source;
  if (plan.use == body_plan::role::block) return "go block";
  if (source.lambda != nullptr) return "parking lambda";
  const std::string name = name_in_chain(call_target::direct(*source.function));
  return source.known->parks.sites.empty() && source.known->implicit_parks.empty()
             ? "function " + name + ", whose parameter lives across its caller's park"
             : "parking function " + name;
}

clang::SourceLocation place_of(const body& source) {
  return source.lambda != nullptr ? source.lambda->getBeginLoc() : source.function->getLocation();
}

const clang::DeclContext* machine_namespace(clang::ASTContext& context) {
  const clang::DeclContext* scope = context.getTranslationUnitDecl();
  for (const char* const name : {"csp", "detail", "machine"}) {
    if (scope != nullptr)
      scope = scope->lookup(&context.Idents.get(name)).find_first<clang::NamespaceDecl>();
  }
  return scope;
}

std::string sizes_in_words(const machine_sizes& sizes, const body& source) {
  const auto found = sizes.find(source.id);
  if (found == sizes.end()) return "not instantiated";
  const auto [least, most] = std::pair(*found->second.begin(), *found->second.rbegin());
  return std::to_string(least) + (least == most ? "" : " to " + std::to_string(most)) + " bytes";
}

}  // namespace

void report_refused_blocks(const lowering_report& lowered) {
  for (const auto& [tokens, site] : lowered.planned.spawns()) {
    if (!site.cause || !site.cause->refuses_a_block()) continue;
    lowered.report.error(
        site.cause->place,
        site.cause->message() +
            ", so this block cannot become a state machine; start it with 'csp::go_stackful'");
  }
}

void forbid_stacks(const lowering_report& lowered) {
  const auto forbid = [&](llvm::StringRef what, const bailout& cause) {
    lowered.report.error(cause.place, what + " needs a stack, which --strict forbids: " +
                                          reason_for(lowered, cause));
  };
  for (const auto& [tokens, site] : lowered.planned.spawns()) {
    if (site.cause && !site.cause->refuses_a_block()) forbid("this block", *site.cause);
  }
  for (const auto& [id, summary] : lowered.summaries) {
    if (!summary.plan->is_known_to_be_called) continue;
    for (const auto& [at, cause] : summary.plan->on_stack) forbid("this", cause);
  }
  for (const auto& [function, left] : lowered.planned.unpublished()) {
    if (left.is_known_to_be_called)
      forbid((stands_for_a_target(*function) ? "a call " : "a call of ") +
                 name_of_unpublished(*function),
             left.cause);
  }
}

machine_sizes measure_machines(clang::ASTContext& context) {
  machine_sizes sizes;
  const clang::DeclContext* const scope = machine_namespace(context);
  if (scope == nullptr) return sizes;
  for (const char* const name : {"machine_body", "frame_of"}) {
    for (const auto* const frame : scope->lookup(&context.Idents.get(name))
                                       .find_first<clang::ClassTemplateDecl>()
                                       ->specializations()) {
      if (!frame->isCompleteDefinition() || frame->isInvalidDecl()) continue;
      const auto& step = *llvm::cast<clang::ClassTemplateSpecializationDecl>(
          frame->getTemplateArgs()[1].getAsType()->getAsCXXRecordDecl());
      if (step.getName() != "step") continue;  // One of the runtime's own machines.
      sizes[step.getTemplateArgs()[1].getAsIntegral().getZExtValue()].insert(
          context.getASTRecordLayout(frame).getSize().getQuantity());
    }
  }
  return sizes;
}

std::string explain_as_text(const lowering_report& lowered, const machine_sizes& sizes) {
  std::string all;
  llvm::raw_string_ostream out(all);
  for (const auto& [id, summary] : lowered.summaries) {
    out << lowered.report.describe(place_of(*summary.plan->source)) << ": "
        << title_of(*summary.plan) << ": " << summary.states.size() + 1
        << (summary.states.empty() ? " state" : " states") << ", frame size "
        << sizes_in_words(sizes, *summary.plan->source) << '\n';
    out << "  frame locals: "
        << (summary.frame_locals.empty() ? "none" : llvm::join(summary.frame_locals, ", ")) << '\n';
    for (const auto& [at, cause] : summary.plan->on_stack) {
      out << "  stack at " << lowered.report.describe(cause.place) << ": "
          << reason_for(lowered, cause) << '\n';
    }
    for (const auto& [at, chain] : unseen_calls_in(lowered, *summary.plan)) {
      out << "  unseen at " << lowered.report.describe(lowered.tokens.location(at)) << ": "
          << unseen_words << chain << '\n';
    }
    out << "  state 0: start\n";
    for (const auto& [index, state] : llvm::enumerate(summary.states)) {
      out << "  state " << index + 1 << ": " << state.action << " at "
          << lowered.report.describe(lowered.tokens.location(state.tokens.begin)) << '\n';
    }
  }
  for (const auto& [tokens, site] : lowered.planned.spawns()) {
    const std::string place = lowered.report.describe(lowered.tokens.location(tokens.begin));
    if (site.cause)
      out << place << ": go block: runs on a stack: " << reason_for(lowered, *site.cause) << '\n';
    else if (const std::string chain = unseen_call_of(lowered, site); !chain.empty())
      out << place << ": go block: unseen: " << unseen_words << chain << '\n';
  }
  for (const auto& [function, left] : lowered.planned.unpublished()) {
    out << lowered.report.describe(stands_for_a_target(*function) ? left.cause.place
                                                                  : function->getLocation())
        << ": parking function " << name_of_unpublished(*function)
        << ": runs on a stack: " << reason_for(lowered, left.cause) << '\n';
  }
  return all;
}

std::string explain_as_dot(const lowering_report& lowered) {
  std::string all;
  llvm::raw_string_ostream out(all);
  const auto label = [](const std::string& words) {
    return "label=\"" + llvm::DOT::EscapeString(words) + "\"";
  };
  out << "digraph machines {\n  node [shape=box, style=rounded];\n";
  for (const auto& [id, summary] : lowered.summaries) {
    const auto node = [id = id](std::size_t state) {
      return "m" + std::to_string(id) + "_" + std::to_string(state);
    };
    std::vector<span> parks;
    out << "  subgraph cluster_" << id << " {\n    "
        << label(title_of(*summary.plan) + " at " +
                 lowered.report.describe(place_of(*summary.plan->source)))
        << ";\n";
    out << "    " << node(0) << " [" << label("0: start") << "];\n";
    for (const state_summary& state : summary.states) {
      parks.push_back(state.tokens);
      const unsigned line = lowered.tokens.manager().getExpansionLineNumber(
          lowered.tokens.location(state.tokens.begin));
      out << "    " << node(parks.size()) << " ["
          << label(std::to_string(parks.size()) + ": " + state.action + ", line " +
                   std::to_string(line))
          << "];\n";
    }
    out << "    " << node(parks.size() + 1) << " [" << label("end") << ", peripheries=2];\n";
    for (const auto& [from, to] : transitions_of(*summary.plan->source, parks, lowered.tokens))
      out << "    " << node(from) << " -> " << node(to) << ";\n";
    out << "  }\n";
  }
  out << "}\n";
  return all;
}

}  // namespace cspc
