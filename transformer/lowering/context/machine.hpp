// The bookkeeping of one state machine while its body is being lowered.
//
// Generated code has these names in scope: `csp_frame`, the activation; `csp_step`, what the
// machine returns; and `csp_condition`, the last condition that was evaluated ahead of its
// statement.
#pragma once

#include "lowering/context/file_context.hpp"

#include <llvm/ADT/SmallPtrSet.h>

#include <map>
#include <string>

namespace cspc {

inline constexpr const char* while_running = "csp_frame.target == 0";
inline constexpr const char* return_finished = "return csp_step{csp_machine::finished};";

struct result_type {
  /// As the user wrote it, or `auto`.
  text words;
  bool is_deduced;
};

class machine {
 public:
  machine(file_context& file, const body_plan& plan, const result_type& declared);

  file_context& file;
  printer& out;
  const token_stream& tokens;
  const body& source;
  const facts& known;
  const body_plan& plan;
  const park_set& parks;
  /// What follows `->` in a lambda that computes the result.
  const result_type result;

  /// The variables that it, or a lambda around it, has as const copies. In `decltype` GCC sees the
  /// originals.
  llvm::SmallPtrSet<const clang::IdentifierInfo*, 4> const_captures;
  /// No expression may stand bare; see evaluation.hpp. It has a copy of `*this`, or a temporary
  /// whose destructor may throw, after which only a `return` destroys the value that was made; or
  /// GCC would lose `this` in a `decltype`.
  bool needs_lambdas = false;

  /// It has so many parks that their bookkeeping is not inlined.
  const bool is_long;

  /// The extent of the locals in scope, as a constant expression.
  std::string locals = "0";
  /// The one that is being printed.
  const variant_plan* variant = nullptr;
  machine_summary summary;
  /// Whether the code uses `csp_condition`, and `csp_origin`, a reference to the start of the
  /// frame.
  bool names_condition = false;
  bool names_origin = false;

  /// `csp_<stem>_<number>`, new in this machine.
  std::string fresh(llvm::StringRef stem) {
    return "csp_" + stem.rtrim('_').str() + "_" + std::to_string(++names_);
  }
  /// Parks are numbered in the order of their code, so each statement owns a range.
  std::size_t add_park(state_summary state);
  /// A park that calls another machine.
  std::size_t add_call(state_summary state);
  /// A park in a handler needs the same run as a call.
  void add_parking_handler() { has_chain_ = true; }
  [[nodiscard]] std::size_t last_park() const { return summary.states.size(); }
  /// Tells the machine's caller the type of the result. The first that is compiled counts.
  text note_result(const text& type);

  /// Declares an empty object whose members say where a slot lies. In a template, GCC would expand
  /// an alias at each use, in time that doubles with each slot.
  [[nodiscard]] text declare_slot(const std::string& name, text type) const {
    return cat(maybe_unused(), std::move(type), " ", name, ";");
  }
  /// Makes the frame large enough for the locals now in scope and for `temporaries`.
  text reserve(const std::string& temporaries = "0");

  /// What stands before the closing brace.
  text ending();

  /// `decltype` of a variable whose name has become a reference.
  void set_declared_type(token_index name, text type) { declared_types_[name] = std::move(type); }
  [[nodiscard]] text declared_type(token_index name) const;
  [[nodiscard]] bool has_declared_type(token_index name) const {
    return declared_types_.count(name) != 0;
  }

  /// The declarations of `csp_key` and `csp_step`, once the whole body is lowered.
  [[nodiscard]] text step_alias() const;

  /// `auto name = [&]() -> type { return value; };`
  [[nodiscard]] text evaluation_lambda(const std::string& name, text type, text value) const;

  /// Has the host compiler confirm what Clang found about `subject`.
  [[nodiscard]] text check(text condition, llvm::StringRef subject) const;

  /// Empty unless some declaration is known to differ between the compilers.
  [[nodiscard]] text check_no_destructor(const text& type) const;
  /// Marks a name that may go unused, where no pragma silences the warning.
  [[nodiscard]] const char* maybe_unused() const {
    return source.is_in_default ? "[[maybe_unused]] " : "";
  }

  [[nodiscard]] bool is_braced(span at) const { return tokens.is(at.begin, clang::tok::l_brace); }

 private:
  [[nodiscard]] text key_declaration() const;
  void inspect(const clang::FunctionDecl& instance);

  std::size_t names_ = 0;
  /// The first is the closing brace.
  std::size_t scopes_ = 1;
  std::size_t returns_ = 0;
  bool has_chain_ = false;
  std::map<token_index, text> declared_types_;
};

}  // namespace cspc
