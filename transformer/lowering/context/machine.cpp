#include "lowering/context/machine.hpp"

#include <clang/Basic/SourceManager.h>

#include "lowering/context/twin_names.hpp"

namespace cspc {

machine::machine(file_context& file, const body_plan& plan, const result_type& declared)
    : file(file),
      out(file.out),
      tokens(file.tokens),
      source(*plan.source),
      known(*source.known),
      plan(plan),
      parks(plan.parks),
      result{declared.is_deduced ? declared.words : "csp_result", declared.is_deduced} {
  summary.plan = &plan;
}

std::size_t machine::add_park(state_summary state) {
  summary.states.push_back(std::move(state));
  return last_park();
}

std::size_t machine::add_call(state_summary state) {
  has_chain_ = true;
  return add_park(std::move(state));
}

text machine::reserve(const std::string& temporaries) {
  return cat("static_assert(csp_machine::reserve<csp_step, ", scopes_++, ", ", locals, ", ",
             temporaries, ">::done);");
}

text machine::declared_type(token_index name) const {
  const auto found = declared_types_.find(name);
  return found != declared_types_.end() ? found->second
                                        : cat("decltype(", tokens.spelling(name), ")");
}

/// Only a machine that is in a chain of calls needs its places; see `machine_map` in the runtime.
text machine::key_declaration() const {
  const bool is_block = plan.use == body_plan::role::block;
  if (is_block && !has_chain_) return "struct csp_key;";
  std::string places = is_block                   ? "go block"
                       : source.lambda != nullptr ? "lambda"
                                                  : source.function->getQualifiedNameAsString();
  places += '\n';
  for (const state_summary& state : summary.states) {
    const unsigned line =
        tokens.manager().getPresumedLineNumber(tokens.location(state.tokens.begin));
    places += ' ' + std::to_string(line);
  }
  return cat("struct csp_key { static constexpr const char* places() { return ",
             quoted(places + '\n'), " __FILE__; } };");
}

text machine::step_alias() const {
  return cat(key_declaration(), " using csp_step = csp_machine::step<csp_key, ", source.id, ", ",
             scopes_, ", ", returns_, has_chain_ ? ", true>;" : ", false>;");
}

text machine::check(text condition, llvm::StringRef subject) const {
  return cat("static_assert(", std::move(condition), ", ",
             quoted("cspc and this compiler disagree on " + subject.str() + " " +
                    std::string(failed_check_marker) + label_of(source, file.fingerprint)),
             ");");
}

text machine::check_no_destructor(const text& type) const {
  if (!file.code.host.differs()) return {};
  return check(cat("!csp_machine::needs_destroying<", type, ">"),
               "whether a type has a destructor");
}

text machine::evaluation_lambda(const std::string& name, text type, text value) const {
  // With several copies of the machine, the compiler would leave its lambdas out of line.
  return cat("auto ", name, " = [&]() ", plan.is_small ? "CSP_DETAIL_INLINE " : "", "-> ",
             std::move(type), " { return ", std::move(value), "; };");
}

}  // namespace cspc
