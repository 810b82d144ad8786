// What a function does to thread_locals, as a control-flow graph that is free of Clang. One file's
// graphs decide its guards, and those of all files are joined when a whole program is merged.
#pragma once

#include "syntax/span.hpp"

#include <cstdint>
#include <optional>
#include <set>
#include <vector>

namespace cspc {

/// Stands for a thread_local, a local that refers to one, or a part of an operation.
enum class entity : std::uint32_t { none };

using variable_set = std::set<entity>;

/// A *residue*, which is what a block has left in a variable, or a *need* of what is there.
struct thread_local_mark {
  /// The thread_local, or for its address the local that holds that.
  entity subject = entity::none;
  entity variable = entity::none;
  /// The two parts of an `operation_identity`.
  entity stretch = entity::none;
  entity callee = entity::none;
  /// The outermost virtual call, or call through a pointer, that may or may not lead to it.
  entity choice = entity::none;
  /// A residue that even the same operation relies on.
  bool is_assigned = false;
  /// A residue that must be taken away again, or the need of the assignment that does so.
  bool is_flag = false;
  /// A park lies between the residue and here, or between the function's entry and the need.
  bool is_across_park = false;
  /// The variable is filled on demand, so to fill it and then use it is one operation.
  bool is_cache = false;
  /// A residue that only adds to a number, or a need that no such residue matters to.
  bool is_count = false;

  [[nodiscard]] bool is_same_operation(const thread_local_mark& other) const {
    return (stretch != entity::none && stretch == other.stretch) ||
           (callee != entity::none && callee == other.callee) ||
           (choice != entity::none && choice == other.choice);
  }
  [[nodiscard]] auto key() const {
    return std::tie(subject, variable, stretch, callee, choice, is_assigned, is_flag,
                    is_across_park, is_cache, is_count);
  }
  friend bool operator<(const thread_local_mark& a, const thread_local_mark& b) {
    return a.key() < b.key();
  }
};

/// That a block must stay on its thread for the sake of a variable.
struct pin_reason {
  entity variable;
  /// Only if the block does use the variable, which depends on where a call leads.
  bool is_conditional;

  friend bool operator<(pin_reason a, pin_reason b) {
    return std::tie(a.variable, a.is_conditional) < std::tie(b.variable, b.is_conditional);
  }
};

/// What a function does to thread_locals, as its callers see it.
struct thread_local_effects {
  std::set<thread_local_mark> needs;
  std::set<thread_local_mark> residues;
  variable_set overwritten;
  /// Those whose stretches lie inside the function, where no guard can go.
  std::set<pin_reason> unguarded;

  [[nodiscard]] std::size_t size() const {
    return needs.size() + residues.size() + overwritten.size() + unguarded.size();
  }
};

/// How a function gives its caller the address of a variable. Each form covers those before it.
enum class address_form : std::uint8_t {
  /// Its result is that of the whole variable.
  whole,
  /// Its result may refer to a part.
  part,
  /// It may also put it in an object that it was given, or is sure to.
  perhaps_stored,
  stored,
};

/// An index into the functions of a file, or of the merged program.
using function_id = std::uint32_t;

struct flow_step {
  enum class kind : std::uint8_t {
    need,
    leave,
    /// The subject loses what the block has left in it.
    overwrite,
    /// The function's result may refer to the variable.
    give,
    /// Each park in `tokens` must keep the thread.
    keep_thread,
    call,
    /// The call of a destructor, which undoes what was left since the token `created`.
    destroy,
  };

  kind what = kind::call;
  thread_local_mark mark = {};
  /// The callee, if it may matter. In any other step, the function in another file whose result is
  /// the variable, which only the merged program can name.
  std::optional<function_id> function = {};
  span tokens = {};
  token_index created = no_token;
  address_form given = address_form::whole;
  bool parks = false;
  bool runs_unseen_code = false;
  /// The call is virtual or through a pointer. `mark.choice` names the virtual function, if any.
  bool is_choice = false;
  /// What a guard's constructor overwrites, its destructor puts back.
  bool is_undone_later = false;
};

struct flow_block {
  std::vector<flow_step> steps;
  std::vector<std::uint32_t> successors;
};

/// A function, or the choice that a virtual call or a call through a pointer makes among functions.
struct flow_function {
  static constexpr std::uint32_t entry = 0;
  static constexpr std::uint32_t exit = 1;

  /// None for a choice.
  entity name = entity::none;
  /// Empty if the body is in another file.
  std::vector<flow_block> blocks;
  /// The body, if guards can go there.
  span guardable;
  /// Code that this file cannot see may call it.
  bool is_called_unseen = false;

  /// Starts as what other files contribute.
  thread_local_effects effects;
  /// Each park in the tokens must keep the thread. The tokens are
  /// invalid if the function cannot be given a guard, so that it falls to its callers.
  std::set<std::pair<pin_reason, span>> stretches;

  /// Adds a way from the entry to the exit.
  void add_alternative(std::vector<flow_step> steps) {
    if (blocks.empty()) blocks.resize(2);
    blocks[entry].successors.push_back(static_cast<std::uint32_t>(blocks.size()));
    blocks.push_back({std::move(steps), {exit}});
  }
};

}  // namespace cspc
