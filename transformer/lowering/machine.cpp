#include "lowering/machine.hpp"

namespace cspc {

machine::machine(unit& whole, const body& subject, text result_type, bool result_is_deduced)
    : whole(whole),
      out(whole.out),
      tokens(whole.tokens),
      source(subject),
      known(*subject.known),
      result_type(std::move(result_type)),
      result_is_deduced(result_is_deduced) {
  summary.source = &subject;
}

std::size_t machine::add_park(state_summary state) {
  summary.states.push_back(std::move(state));
  return last_park();
}

std::size_t machine::add_call(state_summary state) {
  calls_ = true;
  return add_park(std::move(state));
}

text machine::reserve(const std::string& temporaries) {
  return cat("static_assert(csp_m::reserve<csp_step, ", scopes_++, ", ", locals, ", ", temporaries,
             ">::done);");
}

text machine::declared_type(token_index name) const {
  const auto found = declared_types_.find(name);
  return found != declared_types_.end() ? found->second
                                        : cat("decltype(", tokens.spelling(name), ")");
}

text machine::step_alias() const {
  return cat("using csp_step = csp_m::step<csp_key, ", source.id, ", ", scopes_, ", ", returns_,
             calls_ ? ", true>;" : ", false>;");
}

void machine::give_up(span at, obstacle cause) {
  given_up.emplace_back(known.parks_in(at) ? at : source.tokens, std::move(cause));
}

void machine::give_up(token_index place, std::string reason) {
  give_up(source.tokens, {tokens.location(place), std::move(reason), std::nullopt});
}

text maker(const std::string& name, text type, text value) {
  return cat("auto ", name, " = [&]() -> ", std::move(type), " { return ", std::move(value),
             "; };");
}

}  // namespace cspc
