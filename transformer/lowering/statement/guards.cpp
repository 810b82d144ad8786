#include "lowering/statement/guards.hpp"

#include "lowering/statement/locals.hpp"

namespace cspc {
namespace {

enum class guard_home : bool { native_stack, frame };

std::string type_of(const guard& object, guard_home home) {
  const bool has_frame_form = home == guard_home::frame && object.what == guard::kind::cleanup;
  return (has_frame_form ? "::csp::detail::frame_" : "::csp::detail::") +
         std::string(object.class_name());
}

std::string initialiser_of(const guard& wanted) {
  if (wanted.what == guard::kind::borrowed_locals) return "{" + wanted.argument + ".csp_control()}";
  if (wanted.id != no_token) return "{" + wanted.argument + "U}";
  return wanted.argument.empty() ? "{}" : "{static_cast<bool>(" + wanted.argument + ")}";
}

std::string name_of(const guard& wanted, token_index place, std::size_t position) {
  const bool is_watch = wanted.what == guard::kind::thread_local_watch ||
                        wanted.what == guard::kind::end_of_thread_local_watch;
  if (wanted.id != no_token)
    return (is_watch ? "csp_watch_" : "csp_guard_") + std::to_string(wanted.id) + "_for_" +
           wanted.argument;
  return "csp_guard_" + std::to_string(place) + "_" + std::to_string(position);
}

std::string locator_name(token_index id) { return "csp_thread_local_" + std::to_string(id); }

std::string return_address_of(const std::string& variable) {
  return "return const_cast<void*>(static_cast<const volatile void*>(__builtin_addressof(" +
         variable + ")));";
}

std::string statement_for(const guard& wanted) {
  switch (wanted.what) {
    case guard::kind::end_of_thread_local_use:
    case guard::kind::end_of_thread_local_watch:
      return " " + name_of(wanted, 0, 0) + ".release(); ";
    case guard::kind::fresh_floating_point: return " ::csp::detail::start_floating_point(); ";
    case guard::kind::floating_point: return " ::csp::detail::keep_floating_point(); ";
    case guard::kind::thread_local_escape:
      return " ::csp::detail::let_escape(" + wanted.argument + "U); ";
    case guard::kind::thread_local_turn:
      return " ::csp::detail::take_turn(" + wanted.argument + "U); ";
    case guard::kind::locator:
      return " struct " + locator_name(wanted.id) + " { static void* locate() { " +
             return_address_of(wanted.argument) + " } }; ";
    default: return {};
  }
}

std::string native_guards(const std::set<guard>& guards, token_index place) {
  std::string code;
  for (const auto [position, each] : llvm::enumerate(guards)) {
    code += each.is_object() ? " const " + type_of(each, guard_home::native_stack) + " " +
                                   name_of(each, place, position) + initialiser_of(each) + "; "
                             : statement_for(each);
  }
  return code;
}

machine_guards lower(machine& m, const std::set<guard>& guards, token_index place) {
  machine_guards code;
  for (const auto [position, each] : llvm::enumerate(guards)) {
    code.statements += statement_for(each);
    if (!each.is_object()) continue;
    local_request request;
    request.anchor = place;
    request.stem = "guard";
    request.how = local_request::form::direct;
    request.type = type_of(each, guard_home::frame);
    request.implied = initialiser_of(each);
    const std::string name = name_of(each, place, position);
    code.declarations += cat(declare_implied(m, name, request), "static_cast<void>(", name, ");");
  }
  return code;
}

text access_to(const file_context& file, span name, const thread_local_access& access) {
  const std::string variable = file.tokens.spelling(name);
  const std::string locator = access.locator != no_token
                                  ? "&" + locator_name(access.locator) + "::locate"
                                  : "[] { " + return_address_of(variable) + " }";
  const std::string number = access.guarded_as.empty() ? "" : ", " + access.guarded_as + "U";
  return cat("(*static_cast<decltype(__builtin_addressof(", variable, "))>(::csp::detail::",
             access.owns ? "own_variable(" + locator + ", sizeof(" + variable + "))"
                         : "on_this_thread(" + locator + number + ")",
             "))");
}

}  // namespace

void add_guards(file_context& file) {
  for (const auto& [after, guards] : file.guards.declared) {
    file.out.add(only(after), [&file, after = after, code = native_guards(guards, after)] {
      return cat(file.out.print(only(after)), code);
    });
  }
  std::set<span> blocks;
  for (const auto& entry : file.guards.ahead)
    blocks.insert({file.tokens.partner(entry.first.end), entry.first.end + 1});
  for (const span block : blocks) {
    file.out.add(block, [&file, block] {
      const span statements{block.begin + 1, block.end - 1};
      return cat(file.out.print(only(block.begin)), file.out.gap_before(statements.begin),
                 print_with_guards(file, statements), file.out.gap_before(statements.end),
                 file.out.print(only(statements.end)));
    });
  }
  for (const auto& [branch, guards] : file.guards.braced) {
    // With the token before it, so that it lies outside any edit of the statement itself.
    file.out.add({branch.begin - 1, branch.end},
                 [&file, branch = branch, code = native_guards(guards, branch.begin)] {
                   return cat(file.out.print(only(branch.begin - 1)), " {", code,
                              file.out.gap_before(branch.begin), file.out.print(branch), " }");
                 });
  }
  for (const auto& [name, access] : file.guards.thread_local_accesses)
    file.out.replace(name, access_to(file, name, access));
  for (const span tokens : file.guards.shielded_initialisers) {
    file.out.add(tokens, [&file, tokens] {
      return cat("(static_cast<void>(::csp::detail::cleanup_guard{}), ", file.out.print(tokens),
                 ")");
    });
  }
  for (const token_index start : file.guards.not_inlined) {
    file.out.add(only(start), [&file, start] {
      return cat("__attribute__((__noinline__)) ", file.out.print(only(start)));
    });
  }
  for (const auto& entry : file.guards.relocated_declarations) {
    const span tokens = entry.first;
    file.out.add(tokens,
                 [&file, tokens] { return relocate(file, tokens, file.out.print(tokens)); });
  }
}

text print_with_guards(const file_context& file, span statements) {
  text code;
  token_index next = statements.begin;
  for_each_in(file.guards.ahead, statements, [&](span rest, const std::set<guard>& guards) {
    if (rest.end != statements.end) return;
    if (next != rest.begin)
      code += cat(file.out.print({next, rest.begin}), file.out.gap_before(rest.begin));
    code += native_guards(guards, rest.begin);
    next = rest.begin;
  });
  return cat(std::move(code), file.out.print({next, statements.end}));
}

text relocate(const file_context& file, span tokens, text declaration) {
  const auto found = file.guards.relocated_declarations.find(tokens);
  if (found == file.guards.relocated_declarations.end()) return declaration;
  const std::string& name = found->second;
  const std::string owner = locator_name(tokens.begin);
  // The reference gives the name a type. Only unevaluated operands still use it.
  return cat("struct ", owner, " { static auto& get() { ", std::move(declaration), " return ", name,
             "; } static void* locate() { ", return_address_of("get()"),
             " } }; [[maybe_unused]] static thread_local auto& ", name,
             " = *static_cast<decltype(__builtin_addressof(", owner,
             "::get()))>(::csp::detail::on_this_thread(&", owner, "::locate));");
}

text lower_guards_after(machine& m, token_index after) {
  const auto found = m.file.guards.declared.find(after);
  if (found == m.file.guards.declared.end()) return {};
  machine_guards code = lower(m, found->second, after);
  return cat(std::move(code.statements), std::move(code.declarations));
}

text with_guards_of_branch(const machine& m, span branch, text lowered) {
  const auto found = m.file.guards.braced.find(branch);
  if (found == m.file.guards.braced.end()) return lowered;
  return cat("{ if (", while_running, ") {", native_guards(found->second, branch.begin), "}",
             std::move(lowered), " }");
}

machine_guards lower_guards_ahead_of(machine& m, span rest) {
  const auto found = m.file.guards.ahead.find(rest);
  return found != m.file.guards.ahead.end() ? lower(m, found->second, rest.begin)
                                            : machine_guards{};
}

}  // namespace cspc
