#include "lowering/locals.hpp"

namespace cspc {
namespace {

using form = local_request::form;

/// A template has a node for the parentheses of `T value(x)` even if no instantiation does.
occurrence without_idle_parentheses(const machine& m, const occurrence& top) {
  if (!llvm::isa<clang::ParenListExpr>(top.written) || !m.known.at(top.tokens).empty()) return top;
  const std::vector<operand> inner = operands_of(m, top);
  const bool is_single = inner.size() == 1 && !inner.front().expansion.valid();
  return is_single ? inner.front().node : top;
}

class local_builder {
 public:
  local_builder(machine& m, local_request request) : m_(m), request_(std::move(request)) {}

  constructed_local build() {
    result_.holder = m_.fresh("l");
    std::optional<obstacle> cause = request_.implied_park;
    if (request_.initialiser != nullptr) {
      steps before(m_, request_.anchor);
      before.allow_extension_if(!extended_temporaries().empty());
      cause = try_splitting(
          m_, *request_.initialiser, request_.tokens, before,
          [&](expression& split, const occurrence& top) { split_initialiser(before, split, top); });
      if (!cause) return finish(before);
      keep_extended_result(*cause);
    }
    steps before(m_, request_.anchor);
    before.add(request_.preamble);
    text original =
        request_.initialiser != nullptr ? m_.out.print(request_.tokens) : request_.implied;
    if (cause)
      borrow(before, std::move(original), std::move(*cause));
    else
      construct_from(before, std::move(original));
    return finish(before);
  }

 private:
  [[nodiscard]] std::vector<span> extended_temporaries() const {
    std::vector<span> found;
    const auto note = [&](span tokens, const std::vector<occurrence>& all) {
      if (llvm::any_of(all, std::mem_fn(&occurrence::extended))) found.push_back(tokens);
    };
    for_each_in(m_.known.occurrences, request_.tokens, note);
    for_each_in(m_.known.lists, request_.tokens, note);
    return found;
  }

  /// On a borrowed stack the initialiser is evaluated whole, so the only temporary that can outlive
  /// it is its result.
  void keep_extended_result(const obstacle& cause) {
    const std::vector<span> extended = extended_temporaries();
    if (extended.empty()) return;
    span top;
    for_each_written(*request_.initialiser, false, m_.tokens,
                     [&](const occurrence& each) { top = each.tokens; });
    if (!request_.is_reference || extended.size() > 1 || extended.front() != top ||
        m_.known.lists.count(top) != 0) {
      // With no park left in its scope, the declaration stays as it is written.
      span rest = request_.tokens;
      for (const auto& [initialiser, scope] : m_.known.extending) {
        if (initialiser.contains(extended.front())) rest.end = scope.end;
      }
      m_.give_up(rest, cause);
    }
    request_referent(request_, m_.any(top, &occurrence::converted_temporary) || m_.is_braced(top));
  }

  [[nodiscard]] text adapted(text initialiser) const {
    return request_.adapt ? request_.adapt(std::move(initialiser)) : std::move(initialiser);
  }

  void split_initialiser(steps& before, expression& split, const occurrence& top) {
    before.add(request_.preamble);
    if (request_.is_reference && request_.how == form::copied) {
      split.set_temporary_type(top.tokens, cat("std::remove_reference_t<", request_.type, ">"));
    }
    // Brackets around an expression may stand for a constructor, unless it has the variable's type.
    if (!request_.is_reference && split.needs_destination(top) &&
        m_.all(top.tokens, &occurrence::initialises_object) &&
        !m_.any(top.tokens, &occurrence::converted)) {
      text type = request_.type;
      if (request_.how == form::deduced) {
        split.require_repeatable_type(top);
        type = deduced_type(
            before.declare_maker(request_.type, adapted(m_.out.print(request_.tokens))));
      }
      before.begin_extension();
      declare_holder(before, type, true);
      split.construct(top, {result_.holder + ".place()", std::move(type)});
      return;
    }
    // The owner of extended temporaries must precede them all, and so does an early name.
    const bool is_early = !request_.early_name.empty();
    if (is_early) {
      before.begin_extension();
      declare_holder(before, request_.type, request_.needs_frame);
    }
    construct_from(before, m_.out.print(request_.tokens, {{top.tokens, split.value(top, false)}}),
                   is_early);
  }

  [[nodiscard]] text deduced_type(const std::string& made_by) const {
    return cat(request_.qualifiers, "decltype(", made_by, "())");
  }

  void declare_holder(steps& before, const text& type, bool in_frame) {
    text alignment;
    if (!request_.alignment.empty()) {
      const std::string aligned = m_.fresh("a");
      before.add(cat("struct ", aligned, " { ", request_.alignment, "char byte; };"));
      alignment = cat(", alignof(", aligned, ")");
    }
    result_.in_frame = in_frame;
    before.add(cat(in_frame ? "csp_m::local<" : "csp_m::transient<", type,
                   in_frame ? ", " + m_.locals : "", std::move(alignment), "> ", result_.holder,
                   "(csp_f);"));
    if (in_frame) m_.locals = result_.holder + ".next";
    if (!request_.early_name.empty())
      before.add(cat(type, "& ", request_.early_name, " = ", result_.holder, ".future_name();"));
  }

  /// Declares the holder, unless that is done, and gives the statement that fills `place`.
  text prepare(steps& before, text initialiser, const std::string& place, bool in_frame,
               bool is_declared) {
    initialiser = adapted(std::move(initialiser));
    if (request_.how == form::deduced) {
      made_by_ = before.declare_maker(request_.type, std::move(initialiser));
      declare_holder(before, deduced_type(made_by_), in_frame);
      return cat("csp_m::store<decltype(", made_by_, "())>(", place, ", ", made_by_, ");");
    }
    if (!is_declared) declare_holder(before, request_.type, in_frame);
    switch (request_.how) {
      case form::direct:
        return cat("::new (", place, ") ", request_.type, std::move(initialiser), ";");
      case form::direct_array:
        return cat("::new (", place, ") std::remove_extent_t<", request_.type, ">[std::extent_v<",
                   request_.type, ">]", std::move(initialiser), ";");
      case form::array:
        return cat("::new (", place, ") csp_m::array_box<", request_.type, ">{",
                   std::move(initialiser), "};");
      default:
        return cat("csp_m::store<", request_.type, ">(", place, ", [&]() -> std::remove_cv_t<",
                   request_.type, "> { return ", std::move(initialiser), "; });");
    }
  }

  void construct_from(steps& before, text initialiser, bool is_declared = false) {
    before.add_if_reached(prepare(before, std::move(initialiser), result_.holder + ".place()",
                                  request_.needs_frame, is_declared));
  }

  void borrow(steps& before, text initialiser, obstacle cause) {
    text action = prepare(before, std::move(initialiser), "csp_place", true, false);
    const span tokens = request_.tokens.empty() ? only(request_.anchor) : request_.tokens;
    before.borrow(
        std::move(action),
        cat("csp_place = ", result_.holder, ".place()", made_by_.empty() ? "" : ", " + made_by_),
        borrowed_state(tokens, std::move(cause)));
  }

  constructed_local finish(steps& before) {
    result_.holds_referent = request_.is_referent;
    result_.code = before.code();
    result_.after_adoption = before.end();
    return std::move(result_);
  }

  machine& m_;
  local_request request_;
  constructed_local result_;
  std::string made_by_;
};

}  // namespace

constructed_local construct_local(machine& m, const local_request& request) {
  return local_builder(m, request).build();
}

void request_referent(local_request& request, bool is_converted) {
  request.is_referent = request.needs_frame = true;
  if (is_converted && request.how != form::deduced) {
    request.type = cat("std::remove_reference_t<", request.type, ">");
  } else {
    request.how = form::deduced;
    request.type = "decltype(auto)";
    request.adapt = [](text value) { return cat("(", std::move(value), ")"); };
  }
}

text declare_implied(machine& m, const std::string& name, const local_request& request) {
  constructed_local built = construct_local(m, request);
  return cat(std::move(built.code), m.out.line_at(request.anchor), "decltype(auto) ", name, " = ",
             built.holder, ".adopt();", std::move(built.after_adoption));
}

std::optional<obstacle> try_splitting(
    machine& m, const clang::Expr& whole, span tokens, steps& before,
    llvm::function_ref<void(expression&, const occurrence&)> use) {
  std::vector<occurrence> tops;
  for_each_written(whole, false, m.tokens, [&](const occurrence& top) { tops.push_back(top); });
  const std::size_t parks = m.last_park();
  const std::string locals = m.locals;
  expression split(m, before);
  std::optional<obstacle> failure;
  for_each_in(m.known.parks, tokens, [&](span /*at*/, const park& site) {
    if (!failure && site.how == park::kind::borrowed) failure = site.cause;
  });
  if (failure) return failure;
  if (tops.size() != 1)
    return obstacle{m.tokens.location(tokens.begin), "this expression cannot be taken apart",
                    std::nullopt};
  use(split, without_idle_parentheses(m, tops.front()));
  if (split.failure()) {
    m.summary.states.resize(parks);
    m.locals = locals;
  }
  return split.failure();
}

state_summary borrowed_state(span tokens, obstacle cause) {
  return {tokens, "borrowed stack", std::move(cause)};
}

}  // namespace cspc
