// The bookkeeping of one state machine while its body is being lowered.
//
// Generated code has these names in scope: `csp_f`, the activation; `csp_step`, what the machine
// returns; `csp_test`, the last condition; and `csp_m`, the runtime's namespace.
#pragma once

#include "lowering/unit.hpp"

#include <map>
#include <string>

namespace cspc {

inline constexpr const char* while_running = "csp_f.running()";

class machine {
 public:
  machine(unit& whole, const body& subject, text result_type, bool result_is_deduced);

  unit& whole;
  printer& out;
  const token_stream& tokens;
  const body& source;
  const facts& known;
  /// What follows `->` in a lambda that computes the result.
  const text result_type;
  const bool result_is_deduced;

  /// The extent of the locals in scope, as a constant expression.
  std::string locals = "0";
  /// The sizes that the variant being lowered assumes, by the name of the pack.
  std::map<std::string, unsigned> pack_sizes;
  machine_summary summary;
  std::vector<std::pair<span, obstacle>> given_up;
  /// Whether the code uses `csp_origin`, a reference to the start of the frame. Unlike `csp_f`, it
  /// holds in a lambda that runs on a borrowed stack after the machine has returned.
  bool names_origin = false;

  /// `csp_<stem><number>`, new in this machine.
  std::string fresh(llvm::StringRef stem) { return "csp_" + stem.str() + std::to_string(++names_); }
  /// Parks are numbered in the order of their code, so each statement owns a range.
  std::size_t add_park(state_summary state);
  /// A park that calls another machine.
  std::size_t add_call(state_summary state);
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

  /// The declaration of `csp_step`, once the whole body is lowered.
  [[nodiscard]] text step_alias() const;

  /// For what can neither be split nor borrow a stack by itself. The body is then lowered again, to
  /// run on a stack, without the parks in `at` or, if there are none, without any.
  void give_up(span at, obstacle cause);
  void give_up(token_index place, std::string reason);

  [[nodiscard]] bool is_braced(span at) const { return tokens.is(at.begin, clang::tok::l_brace); }

  template <class Test>
  [[nodiscard]] bool any(span at, Test test) const {
    return llvm::any_of(known.at(at),
                        [&](const occurrence& each) { return std::invoke(test, each); });
  }
  /// False for code that no instantiation has.
  template <class Test>
  [[nodiscard]] bool all(span at, Test test) const {
    return !known.at(at).empty() &&
           !any(at, [&](const occurrence& each) { return !std::invoke(test, each); });
  }

 private:
  std::size_t names_ = 0;
  std::size_t scopes_ = 0;
  std::size_t returns_ = 0;
  bool calls_ = false;
  std::map<token_index, text> declared_types_;
};

/// `auto name = [&]() -> type { return value; };`
text maker(const std::string& name, text type, text value);

}  // namespace cspc
