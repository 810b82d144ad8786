// A forward analysis over each function's graph. Its state is the *residues*: what the block has
// left in thread_locals, each with the tokens of the parks that it has lain across. A function's
// effects stand for it at its calls, until none grows.
#include "dataflow/thread_local_flow.hpp"

#include <algorithm>
#include <map>
#include <utility>

namespace cspc {
namespace {

using mark = thread_local_mark;
using step_kind = flow_step::kind;

struct flow_state {
  /// By the mark and the token at which it was made.
  std::map<std::pair<mark, token_index>, span> residues;
  /// On every way from the entry.
  variable_set overwritten;
  bool has_parked = false;

  void add(const mark& left, token_index origin, span tokens) {
    const auto [entry, is_new] = residues.try_emplace({left, origin}, tokens);
    if (!is_new) entry->second = hull_of(entry->second, tokens);
  }

  /// Removes what was left in `subject` at or after the token `since`.
  void forget(entity subject, token_index since = 0) {
    for (auto at = residues.begin(); at != residues.end();) {
      const auto& [left, origin] = at->first;
      at = left.subject == subject && origin >= since ? residues.erase(at) : std::next(at);
    }
  }

  /// False if `other` adds nothing.
  bool join(const flow_state& other) {
    bool grew = other.has_parked && !std::exchange(has_parked, true);
    for (const auto& [key, tokens] : other.residues) {
      const auto before = residues.find(key);
      grew |= before == residues.end() || hull_of(before->second, tokens) != before->second;
      add(key.first, key.second, tokens);
    }
    for (auto at = overwritten.begin(); at != overwritten.end();) {
      const bool stays = other.overwritten.count(*at) != 0;
      grew |= !stays;
      at = stays ? std::next(at) : overwritten.erase(at);
    }
    return grew;
  }
};

class function_flow {
 public:
  function_flow(const std::vector<flow_function>& all, const variable_set& read_unseen,
                const flow_function& function)
      : all_(all), read_unseen_(read_unseen), function_(function) {}

  void run() {
    std::map<std::uint32_t, flow_state> at_entry{{flow_function::entry, {}}};
    std::set<std::uint32_t> pending{flow_function::entry};
    while (!pending.empty()) {
      const std::uint32_t block = pending.extract(pending.begin()).value();
      state_ = at_entry[block];
      for (const flow_step& step : function_.blocks[block].steps) apply(step);
      for (const std::uint32_t next : function_.blocks[block].successors) {
        const auto [entry, is_new] = at_entry.try_emplace(next, state_);
        if (is_new || entry->second.join(state_)) pending.insert(next);
      }
    }
    const flow_state& last = at_entry[flow_function::exit];
    effects.overwritten = last.overwritten;
    for (const auto& [key, tokens] : last.residues) {
      if (key.first.subject == key.first.variable) effects.residues.insert(as_effect(key.first));
    }
  }

  thread_local_effects effects;
  std::set<std::pair<pin_reason, span>> stretches;

 private:
  /// To its callers, the function is the one operation on a cache, and the one virtual call. The
  /// latter keeps its effects from growing with the number of virtual functions below it.
  [[nodiscard]] mark as_effect(mark own) const {
    if (function_.name == entity::none) return own;
    if (own.is_cache && own.callee != own.variable) own.callee = function_.name;
    if (own.choice != entity::none && own.choice != own.variable) own.choice = function_.name;
    return own;
  }

  void apply(const flow_step& step) {
    here_ = step.tokens;
    switch (step.what) {
      case step_kind::need: return need(step.mark);
      case step_kind::leave: return state_.add(step.mark, here_.begin, here_);
      case step_kind::overwrite:
        if (step.mark.subject == step.mark.variable) return overwrite(step.mark.variable);
        return state_.forget(step.mark.subject);
      case step_kind::give: return;
      case step_kind::keep_thread: return keep_thread({step.mark.variable, false}, here_);
      case step_kind::call: return call(step);
      case step_kind::destroy: return destroy(step);
    }
  }

  [[nodiscard]] const thread_local_effects& callee_of(const flow_step& step) const {
    static const thread_local_effects none;
    return step.function ? all_[*step.function].effects : none;
  }

  /// Calls through pointers cannot be told apart, so they all count as one operation.
  static mark seen_through(const flow_step& call, mark callees) {
    if (call.is_choice)
      callees.choice = call.mark.choice != entity::none ? call.mark.choice : callees.variable;
    return callees;
  }

  static pin_reason reason_from(const mark& residue) {
    return {residue.variable, residue.choice != entity::none};
  }

  void call(const flow_step& step) {
    const thread_local_effects& callee = callee_of(step);
    for (const pin_reason each : callee.unguarded)
      keep_thread({each.variable, each.is_conditional || step.is_choice}, here_);
    for (const mark& each : callee.needs) {
      if (!each.is_across_park) need(seen_through(step, each));
    }
    if (step.parks) park(step.runs_unseen_code);
    for (const mark& each : callee.needs) {
      if (each.is_across_park) need(seen_through(step, each));
    }
    if (!step.is_undone_later) {
      for (const entity each : callee.overwritten) overwrite(each);
    }
    for (const mark& each : callee.residues)
      state_.add(seen_through(step, each), here_.begin, here_);
  }

  /// A destructor that changes a variable undoes what was done to it since its object was created,
  /// and must do so on the same thread.
  void destroy(const flow_step& step) {
    const std::set<mark>& undone = callee_of(step).residues;
    for (const mark& each : undone) {
      if (!each.is_assigned && !each.is_flag) continue;
      mark reset = seen_through(step, each);
      reset.is_flag = true;
      reset.is_assigned = reset.is_across_park = false;
      need(reset);
    }
    // A guard that is declared after the object would end ahead of its destructor's parks.
    if (step.parks && step.created != no_token)
      here_ = hull_of({step.created, step.created + 1}, here_);
    call(step);
    if (step.created == no_token) return;
    for (const mark& each : undone) state_.forget(each.subject, step.created);
  }

  void park(bool runs_unseen_code) {
    state_.has_parked = true;
    for (const auto& [key, tokens] : std::exchange(state_.residues, {})) {
      mark crossed = key.first;
      crossed.is_across_park = true;
      state_.add(crossed, key.second, hull_of(tokens, here_));
    }
    if (!runs_unseen_code) return;
    for (const auto& [key, tokens] : state_.residues) {
      if (key.first.is_assigned && read_unseen_.count(key.first.subject) != 0)
        keep_thread(reason_from(key.first), tokens);
    }
  }

  void need(mark needed) {
    for (const auto& [key, tokens] : state_.residues) {
      const mark& left = key.first;
      if (left.subject != needed.subject || !left.is_across_park) continue;
      if (left.is_count && needed.is_count) continue;
      // That some handler counts and some other reports does not make the count a block's own.
      if (left.is_count && (left.choice != entity::none || needed.choice != entity::none)) continue;
      const bool is_repeated = left.is_same_operation(needed);
      if (needed.is_flag ? left.is_flag && !is_repeated : left.is_assigned || !is_repeated)
        keep_thread(reason_from(left), hull_of(tokens, here_));
    }
    needed.is_across_park |= state_.has_parked;
    if (needed.subject == needed.variable && state_.overwritten.count(needed.variable) == 0)
      effects.needs.insert(as_effect(needed));
  }

  void overwrite(entity variable) {
    state_.forget(variable);
    state_.overwritten.insert(variable);
  }

  void keep_thread(pin_reason reason, span tokens) {
    const span body = function_.guardable;
    const bool can_guard = body.valid() && tokens.valid() && body.contains(tokens);
    stretches.emplace(reason, can_guard ? tokens : span{});
    if (!can_guard) effects.unguarded.insert(reason);
  }

  const std::vector<flow_function>& all_;
  const variable_set& read_unseen_;
  const flow_function& function_;
  flow_state state_;
  span here_;
};

/// The functions that are still to be analysed. Callees come out first: effects only grow, so a
/// need that was recorded before a callee was known to overwrite its variable would stay.
class worklist {
 public:
  explicit worklist(const std::vector<flow_function>& functions)
      : callers_(functions.size()), rank_(functions.size()) {
    std::vector<std::vector<function_id>> callees(functions.size());
    for (function_id caller = 0; caller < functions.size(); ++caller) {
      for (const flow_block& block : functions[caller].blocks) {
        for (const flow_step& step : block.steps) {
          if (!step.function) continue;
          callees[caller].push_back(*step.function);
          callers_[*step.function].push_back(caller);
        }
      }
    }
    rank_in_postorder(std::move(callees));
  }

  void add(function_id function) { pending_.emplace(rank_[function], function); }
  void add_callers_of(function_id function) {
    for (const function_id each : callers_[function]) add(each);
  }
  [[nodiscard]] bool empty() const { return pending_.empty(); }
  function_id take() { return pending_.extract(pending_.begin()).value().second; }

 private:
  void rank_in_postorder(std::vector<std::vector<function_id>> unvisited_callees) {
    std::vector<bool> is_reached(rank_.size());
    std::vector<function_id> path;
    const auto reach = [&](function_id function) {
      if (is_reached[function]) return;
      is_reached[function] = true;
      path.push_back(function);
    };
    std::size_t finished = 0;
    for (function_id root = 0; root < rank_.size(); ++root) {
      for (reach(root); !path.empty();) {
        std::vector<function_id>& callees = unvisited_callees[path.back()];
        if (callees.empty()) {
          rank_[path.back()] = finished++;
          path.pop_back();
        } else {
          reach(callees.back());
          callees.pop_back();
        }
      }
    }
  }

  std::vector<std::vector<function_id>> callers_;
  std::vector<std::size_t> rank_;
  std::set<std::pair<std::size_t, function_id>> pending_;
};

bool touches_a_variable(const flow_function& function) {
  return std::any_of(function.blocks.begin(), function.blocks.end(), [](const flow_block& block) {
    return std::any_of(block.steps.begin(), block.steps.end(),
                       [](const flow_step& step) { return step.mark.variable != entity::none; });
  });
}

}  // namespace

void solve_thread_local_flow(std::vector<flow_function>& functions, variable_set read_unseen) {
  worklist pending(functions);
  for (function_id each = 0; each < functions.size(); ++each) {
    if (touches_a_variable(functions[each])) pending.add(each);
    if (functions[each].effects.size() != 0) pending.add_callers_of(each);
  }
  std::set<function_id> analysed;
  while (!pending.empty()) {
    const function_id next = pending.take();
    flow_function& function = functions[next];
    function_flow flow(functions, read_unseen, function);
    flow.run();
    analysed.insert(next);
    function.stretches = std::move(flow.stretches);
    thread_local_effects& effects = function.effects;
    const std::size_t before = effects.size();
    effects.needs.merge(flow.effects.needs);
    effects.residues.merge(flow.effects.residues);
    effects.overwritten.merge(flow.effects.overwritten);
    effects.unguarded.merge(flow.effects.unguarded);
    if (effects.size() == before) continue;
    pending.add_callers_of(next);
    if (!function.is_called_unseen) continue;
    for (const mark& each : effects.needs) {
      if (!read_unseen.insert(each.variable).second) continue;
      for (const function_id again : analysed) pending.add(again);
    }
  }
}

}  // namespace cspc
