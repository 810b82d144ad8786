#include "dataflow/whole_program_flow.hpp"

#include "dataflow/thread_local_flow.hpp"

#include <array>
#include <sstream>
#include <unordered_map>
#include <utility>

namespace cspc {
namespace {

constexpr std::array<std::pair<char, bool thread_local_mark::*>, 5> flag_letters{{
    {'a', &thread_local_mark::is_assigned},
    {'f', &thread_local_mark::is_flag},
    {'p', &thread_local_mark::is_across_park},
    {'c', &thread_local_mark::is_cache},
    {'n', &thread_local_mark::is_count},
}};

bool is_call(const flow_step& step) {
  return step.what == flow_step::kind::call || step.what == flow_step::kind::destroy;
}

/// Whether its calls may lead into other files: it has no body here, or is a choice.
bool is_open(const flow_summary::function& function) {
  return !function.node.empty() &&
         (function.graph.blocks.empty() || function.graph.name == entity::none);
}

class program_flow {
 public:
  explicit program_flow(const std::vector<flow_summary>& files) {
    for (std::size_t i = 0; i < files.size(); ++i) add(files[i], i);
    find_addresses();
    for (flow_function& function : functions_) {
      for (flow_block& block : function.blocks) name_results_in(block);
    }
    solve_thread_local_flow(functions_, {});
  }

  void add_facts(const std::string& node, std::size_t reader, std::set<std::string>& facts) const {
    using kind = thread_local_fact::kind;
    const auto add_fact = [&](kind what, const thread_local_mark& mark, address_form form = {}) {
      const thread_local_fact fact{what,
                                   name_for(mark.variable, reader),
                                   name_for(mark.stretch, reader).text,
                                   name_for(mark.callee, reader).text,
                                   name_for(mark.choice, reader).text,
                                   mark,
                                   form};
      facts.insert(node + std::string(thread_local_fact::prefix) + fact.text());
    };
    const function_id function = nodes_.at(node);
    const thread_local_effects& effects = functions_[function].effects;
    for (const thread_local_mark& each : effects.needs) add_fact(kind::need, each);
    for (const thread_local_mark& each : effects.residues) add_fact(kind::residue, each);
    for (const entity each : effects.overwritten) add_fact(kind::overwriting, {each, each});
    for (const auto& [variable, form] : addresses_[function])
      add_fact(kind::address, {variable, variable}, form);
  }

 private:
  static constexpr std::size_t any_file = ~std::size_t{0};
  struct program_name {
    const flow_summary::name* name;
    std::size_t file;
  };

  [[nodiscard]] flow_summary::name name_for(entity named, std::size_t reader) const {
    if (named == entity::none) return {};
    const auto& [name, file] = names_[static_cast<std::size_t>(named) - 1];
    if (file == any_file || file == reader) return *name;
    return {name->text, name->symbol + " of " + std::to_string(file)};
  }

  entity entity_for(const flow_summary& file, std::size_t file_number, entity own) {
    if (own == entity::none) return own;
    const flow_summary::name& name = file.names[static_cast<std::size_t>(own)];
    const std::size_t owner = name.is_internal ? file_number : any_file;
    const auto [known, is_new] = entities_.try_emplace({name.text, name.symbol, owner},
                                                       static_cast<entity>(names_.size() + 1));
    if (is_new) names_.push_back({&name, owner});
    return known->second;
  }

  /// A choice among the bodies that the files have for it.
  function_id function_for(const std::string& node) {
    const auto [known, is_new] = nodes_.try_emplace(node, functions_.size());
    if (is_new) functions_.emplace_back();
    return known->second;
  }

  void add(const flow_summary& file, std::size_t file_number) {
    const auto first = static_cast<function_id>(functions_.size());
    for (const flow_summary::function& each : file.functions) functions_.push_back(each.graph);
    std::vector<function_id> callees;
    for (const flow_summary::function& each : file.functions) {
      const auto own = static_cast<function_id>(first + callees.size());
      callees.push_back(is_open(each) ? function_for(each.node) : own);
      if (each.node.empty() || each.graph.blocks.empty()) continue;
      const function_id choice = function_for(each.node);
      functions_[choice].add_alternative(
          {{flow_step::kind::call, {}, own}, {flow_step::kind::give, {}, own}});
    }
    for (function_id i = first; i < first + callees.size(); ++i) {
      functions_[i].name = entity_for(file, file_number, functions_[i].name);
      for (flow_block& block : functions_[i].blocks) {
        for (flow_step& step : block.steps) {
          if (step.function) step.function = callees[*step.function];
          for (entity* const part :
               {&step.mark.variable, &step.mark.stretch, &step.mark.callee, &step.mark.choice})
            *part = entity_for(file, file_number, *part);
          step.mark.subject = step.mark.variable;
        }
      }
    }
  }

  void find_addresses() {
    addresses_.resize(functions_.size());
    // For each function, those that return its result, and in what form.
    std::vector<std::vector<std::pair<function_id, address_form>>> forwarders(functions_.size());
    std::vector<std::tuple<function_id, entity, address_form>> pending;
    for (function_id i = 0; i < functions_.size(); ++i) {
      for (const flow_block& block : functions_[i].blocks) {
        for (const flow_step& step : block.steps) {
          if (step.what != flow_step::kind::give) continue;
          if (step.function)
            forwarders[*step.function].emplace_back(i, step.given);
          else
            pending.emplace_back(i, step.mark.variable, step.given);
        }
      }
    }
    while (!pending.empty()) {
      const auto [function, variable, form] = pending.back();
      pending.pop_back();
      const auto [known, is_new] = addresses_[function].emplace(variable, form);
      if (!is_new && known->second >= form) continue;
      known->second = form;
      for (const auto& [next, forwarded] : forwarders[function])
        pending.emplace_back(next, variable, std::max(form, forwarded));
    }
  }

  /// Turns each step on a function's result into one on each variable that the result may be.
  void name_results_in(flow_block& block) const {
    for (const flow_step& step : std::exchange(block.steps, {})) {
      if (is_call(step) || !step.function) {
        block.steps.push_back(step);
        continue;
      }
      for (const auto& [variable, form] : addresses_[*step.function]) {
        if (step.what == flow_step::kind::overwrite && form != address_form::whole) continue;
        flow_step& named = block.steps.emplace_back(step);
        named.function.reset();
        if (named.mark.callee == step.mark.variable) named.mark.callee = variable;
        named.mark.subject = named.mark.variable = variable;
      }
    }
  }

  std::vector<flow_function> functions_;
  std::unordered_map<std::string, function_id> nodes_;
  /// By `entity`, less one.
  std::vector<program_name> names_;
  std::map<std::tuple<std::string, std::string, std::size_t>, entity> entities_;
  /// By function: the variables whose addresses it may give.
  std::vector<std::map<entity, address_form>> addresses_;
};

}  // namespace

std::string thread_local_fact::text() const {
  std::string letters{static_cast<char>(what), static_cast<char>('0' + static_cast<int>(form))};
  for (const auto& [letter, flag] : flag_letters) {
    if (mark.*flag) letters += letter;
  }
  return variable.text + '\t' + variable.symbol + '\t' + stretch + '\t' + callee + '\t' + choice +
         '\t' + letters;
}

std::optional<thread_local_fact> thread_local_fact::parse(std::string_view text) {
  std::istringstream fields{std::string(text)};
  thread_local_fact fact;
  std::string letters;
  for (std::string* const field : {&fact.variable.text, &fact.variable.symbol, &fact.stretch,
                                   &fact.callee, &fact.choice, &letters})
    std::getline(fields, *field, '\t');
  if (!fields || letters.size() < 2) return std::nullopt;
  fact.what = static_cast<kind>(letters[0]);
  fact.form = static_cast<address_form>(letters[1] - '0');
  for (const auto& [letter, flag] : flag_letters)
    fact.mark.*flag = letters.find(letter, 1) != std::string::npos;
  return fact;
}

std::vector<std::set<std::string>> thread_local_facts_of(const std::vector<flow_summary>& files) {
  const program_flow program(files);
  std::vector<std::set<std::string>> facts(files.size());
  for (std::size_t i = 0; i < files.size(); ++i) {
    for (const flow_summary::function& each : files[i].functions) {
      if (is_open(each)) program.add_facts(each.node, i, facts[i]);
    }
  }
  return facts;
}

}  // namespace cspc
