// A fact is its kind, the variable's name, the two names of an operation, and some letters, with a
// tab between each two.
#include "guards/thread_local_facts.hpp"

#include "analysis/symbols.hpp"
#include "guards/access_context.hpp"

#include <clang/AST/ASTContext.h>
#include <llvm/ADT/SetVector.h>
#include <llvm/ADT/StringExtras.h>

namespace cspc {
namespace {

constexpr llvm::StringRef residue_fact = "leaves";
constexpr llvm::StringRef overwriting_fact = "overwrites";
constexpr llvm::StringRef address_fact = "gives";

class fact_writer {
 public:
  fact_writer(const call_graph& graph, call_summary& summary) : summary_(summary) {
    for (const clang::FunctionDecl* const each : graph.definitions()) definitions_.insert(each);
  }

  void add_all(const clang::FunctionDecl& function, std::size_t node,
               const thread_local_effects& effects) {
    for (const thread_local_mark& each : effects.needs)
      add(node, call_summary::need_fact, each, function);
    for (const thread_local_mark& each : effects.residues) add(node, residue_fact, each, function);
    for (const clang::VarDecl* const each : effects.overwritten)
      add(node, overwriting_fact, {each, each, {}}, function);
  }

  void add(std::size_t node, llvm::StringRef kind, const thread_local_mark& mark,
           const clang::FunctionDecl& function) {
    // A stretch that is less than a function has no name of its own.
    const auto* const stretch =
        definitions_.contains(mark.operation.stretch)
            ? static_cast<const clang::FunctionDecl*>(mark.operation.stretch)
            : &function;
    const clang::NamedDecl* const callee = mark.operation.callee;
    facts_[node].insert(
        llvm::join_items("\t", std::string(call_summary::fact_prefix) + kind.str(),
                         program_wide_name(*mark.variable), stretch->getQualifiedNameAsString(),
                         callee != nullptr ? callee->getQualifiedNameAsString() : "",
                         std::string(mark.is_assigned ? "a" : "") + (mark.is_flag ? "f" : "")));
  }

  /// In the order of their text, so that a summary changes only when its source does.
  void finish() {
    for (const auto& [node, facts] : facts_) {
      for (const std::string& fact : facts) {
        summary_.nodes[node].callees.push_back(summary_.nodes.size());
        summary_.nodes.push_back({fact, false, {}});
      }
    }
  }

 private:
  call_summary& summary_;
  llvm::DenseSet<const void*> definitions_;
  std::map<std::size_t, std::set<std::string>> facts_;
};

class fact_reader {
 public:
  explicit fact_reader(clang::ASTContext& context) : context_(context) {}

  void note_variable(const clang::VarDecl& variable) {
    if (variable.isExternallyVisible()) named_[program_wide_name(variable)] = &variable;
  }

  void read(llvm::StringRef fact, const clang::FunctionDecl& function,
            imported_thread_locals& into) {
    llvm::SmallVector<llvm::StringRef, 5> words;
    fact.split(words, '\t');
    if (words.size() != 5) return;
    const clang::VarDecl* const variable = declaration_for(words[1]);
    const thread_local_mark mark{variable,
                                 variable,
                                 {declaration_for(words[2]), declaration_for(words[3])},
                                 words[4].contains('a'),
                                 words[4].contains('f'),
                                 words[0] == llvm::StringRef(call_summary::need_fact)};
    function_uses& uses = into.uses[&function];
    thread_local_effects& effects = into.effects[&function];
    if (words[0] == address_fact)
      uses.returned.insert({variable, mark.is_assigned});
    else if (words[0] == overwriting_fact)
      effects.overwritten.insert(variable);
    else
      (words[0] == residue_fact ? effects.residues : effects.needs).insert(mark);
  }

 private:
  const clang::VarDecl* declaration_for(llvm::StringRef name) {
    if (name.empty()) return nullptr;
    const clang::VarDecl*& known = named_[name];
    if (known == nullptr) {
      known = clang::VarDecl::Create(context_, context_.getTranslationUnitDecl(), {}, {},
                                     &context_.Idents.get(name), context_.VoidTy, nullptr,
                                     clang::SC_Static);
    }
    return known;
  }

  clang::ASTContext& context_;
  llvm::StringMap<const clang::VarDecl*> named_;
};

}  // namespace

std::string program_wide_name(const clang::VarDecl& variable) {
  const auto* const function = llvm::dyn_cast<clang::FunctionDecl>(variable.getDeclContext());
  return variable.getQualifiedNameAsString() +
         (function != nullptr ? " in " + function->getQualifiedNameAsString() : "");
}

void export_thread_local_facts(const call_graph& graph, const thread_local_uses& uses,
                               const effects_by_function& effects, call_summary& summary) {
  if (uses.empty()) return;
  llvm::StringMap<std::size_t> nodes;
  for (const auto [index, node] : llvm::enumerate(summary.nodes)) nodes[node.name] = index;
  node_namer namer(uses.front().first->getASTContext());
  fact_writer writer(graph, summary);
  for (const auto& [function, own] : effects) {
    const auto node = nodes.find(namer.name_of(call_target::direct(*function)).value_or(""));
    if (node == nodes.end()) continue;
    writer.add_all(*function, node->second, own);
    if (const auto* const found = uses.find(function); found != uses.end()) {
      for (const auto& [variable, is_whole] : found->second.returned)
        writer.add(node->second, address_fact, {variable, variable, {}, is_whole}, *function);
    }
  }
  writer.finish();
  summary.nodes.push_back({std::string(call_summary::has_thread_locals), false, {}});
}

imported_thread_locals import_thread_local_facts(const call_graph& graph,
                                                 const program_facts& program) {
  imported_thread_locals imported;
  const auto is_fact = [](llvm::StringRef line) {
    return line.contains(call_summary::fact_prefix);
  };
  if (graph.definitions().empty() || llvm::none_of(program.parking, is_fact)) return imported;
  clang::ASTContext& context = graph.definitions().front()->getASTContext();
  fact_reader reader(context);
  llvm::SetVector<const clang::FunctionDecl*> elsewhere;
  for (const clang::FunctionDecl* const each : graph.definitions()) {
    for_each_call_of(*each, [&](call_target target) {
      if (target.how == call_target::kind::direct && !target.function->isDefined())
        elsewhere.insert(target.function);
    });
    for (const clang::Stmt* const part : code_of(*each)) {
      for_each_evaluated(*part, [&](const clang::Stmt& node) {
        if (const clang::VarDecl* const variable = thread_local_named_by(node))
          reader.note_variable(*variable);
      });
    }
  }
  node_namer namer(context);
  for (const clang::FunctionDecl* const function : elsewhere) {
    const std::string start = namer.name_of(call_target::direct(*function)).value_or("") +
                              std::string(call_summary::fact_prefix);
    for (auto at = program.parking.lower_bound(start);
         at != program.parking.end() && llvm::StringRef(*at).starts_with(start); ++at)
      reader.read(llvm::StringRef(*at).drop_front(start.size()), *function, imported);
  }
  return imported;
}

}  // namespace cspc
