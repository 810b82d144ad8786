// The bookkeeping of one state machine while its body is being lowered.
//
// Generated code has these names in scope: `csp_frame`, the activation; `csp_step`, what the
// machine returns; and `csp_condition`, the last condition that was evaluated ahead of its
// statement.
#pragma once

#include "lowering/context/file_context.hpp"

#include <map>
#include <string>

namespace cspc {

inline constexpr const char* while_running = "csp_frame.running()";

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
  std::size_t add_return() { return returns_++; }

  /// Makes the frame large enough for the locals now in scope and for `temporaries`.
  text reserve(const std::string& temporaries = "0");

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

  std::size_t names_ = 0;
  std::size_t scopes_ = 0;
  std::size_t returns_ = 0;
  bool has_chain_ = false;
  std::map<token_index, text> declared_types_;
};

}  // namespace cspc
