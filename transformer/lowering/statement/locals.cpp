#include "lowering/statement/locals.hpp"

#include "lowering/expression/expression_printer.hpp"
#include "lowering/statement/full_expression.hpp"

namespace cspc {
namespace {

using form = local_request::form;

class local_builder {
 public:
  local_builder(machine& m, const local_request& request)
      : m_(m), request_(request), before_(m, request.anchor, request.tokens) {}

  constructed_local build() {
    result_.holder = request_.is_result ? holder_of_result(m_, request_.anchor)
                                        : m_.fresh("holder_of_" + request_.stem);
    before_.add(request_.preamble);
    plan_ = request_.tokens.valid() ? m_.variant->expression_in(request_.tokens) : nullptr;
    const auto place_for = [&](const text& type) {
      declare_holder(type);
      return text(result_.holder + ".place");
    };
    if (request_.build)
      request_.build(before_, place_for);
    else if (plan_ == nullptr)
      construct_from(request_.tokens.valid() ? m_.out.print(request_.tokens) : request_.implied);
    else if (const auto* const object = std::get_if<build_ptr>(&plan_->content))
      build_in_place(**object);
    else
      construct_from_residual(*std::get<value_ptr>(plan_->content));
    result_.holds_referent = request_.is_referent;
    result_.code = before_.code();
    result_.after_adoption = before_.end();
    return std::move(result_);
  }

 private:
  [[nodiscard]] text adapted(text initialiser) const {
    return request_.adapt ? request_.adapt(std::move(initialiser)) : std::move(initialiser);
  }

  /// The parentheses of `decltype(auto) x(e)` are no part of the expression.
  [[nodiscard]] text as_written() const {
    const span all = request_.tokens;
    const bool is_direct = m_.tokens.is(all.begin, clang::tok::l_paren) &&
                           !m_.tokens.is(all.begin - 1, clang::tok::equal);
    return m_.out.print(is_direct ? span{all.begin + 1, all.end - 1} : all);
  }

  /// The owner of extended temporaries must precede them all, and the variable too.
  void declare_holder_early(const text& type) {
    if (plan_->outermost == slot_owner::variable) before_.begin_extension();
    declare_holder(type);
  }

  void build_in_place(const build_plan& object) {
    text type = request_.type;
    if (request_.how == form::deduced)
      type = deduced_type(
          before_.deduce(request_.type, adapted(m_.out.print(request_.tokens)), request_.wrapped));
    declare_holder_early(type);
    expression_printer(m_, before_).construct(object, {result_.holder + ".place", std::move(type)});
  }

  void construct_from_residual(const value_plan& value) {
    if (!request_.early_name.empty()) declare_holder_early(request_.type);
    text code =
        expression_printer(m_, before_, cat("::std::remove_reference_t<", request_.type, ">"))
            .value(value);
    construct_from(m_.out.print(request_.tokens, {{plan_->tokens, std::move(code)}}));
  }

  [[nodiscard]] text deduced_type(const evaluation& initialiser) const {
    return cat(request_.qualifiers, initialiser.type);
  }

  void declare_holder(const text& type) {
    if (std::exchange(has_holder_, true)) return;
    result_.type = type;
    const bool in_frame = request_.needs_frame;
    text alignment;
    if (!request_.alignment.empty()) {
      const std::string aligned = m_.fresh("alignment");
      before_.add(cat("struct ", aligned, " { ", request_.alignment, "char byte; };"));
      alignment = cat(", alignof(", aligned, ")");
    }

    const bool is_result = request_.is_result;
    if (!in_frame && !is_result) before_.add(m_.check_no_destructor(type));
    const char* const prefix = is_result ? "csp_machine::returned_" : "csp_machine::";
    const text types =
        is_result ? cat(m_.result.is_deduced ? type : m_.result.words, ", ", type) : type;
    if (in_frame) {
      const std::string slot = m_.fresh("slot");
      before_.add(m_.declare_slot(
          slot, cat(prefix, "local_slot<", types, ", ", m_.locals, std::move(alignment), ">")));
      before_.add(cat(prefix, "local<", types, "> ", result_.holder,
                      "{csp_frame, csp_frame.origin + ", slot, ".offset};"));
      m_.locals = slot + ".next";
    } else {
      before_.add(cat(prefix, "transient<", types, std::move(alignment), "> ", result_.holder,
                      "(csp_frame);"));
    }
    if (!request_.early_name.empty()) {
      before_.add(cat(type, "& ", request_.early_name, " = csp_machine::unbuilt<", type, ">(",
                      result_.holder, ".place);"));
    }
  }

  /// Declares the holder, and gives the statement that fills it.
  text prepare(text initialiser) {
    const std::string place = result_.holder + ".place";
    initialiser = adapted(std::move(initialiser));
    if (request_.how == form::deduced) {
      const evaluation value = deduce_by_plan(
          before_, plan_, request_.type, [&] { return as_written(); }, std::move(initialiser),
          request_.wrapped);
      declare_holder(deduced_type(value));
      return cat(store(value, place), ";");
    }
    declare_holder(request_.type);
    switch (request_.how) {
      case form::direct:
        return cat("::new (", place, ") ", request_.type, std::move(initialiser), ";");
      case form::direct_array:
        return cat("::new (", place, ") ::std::remove_extent_t<", request_.type,
                   ">[::std::extent_v<", request_.type, ">]", std::move(initialiser), ";");
      case form::array:
        return cat("::new (", place, ") csp_machine::array_box<", request_.type, ">{",
                   std::move(initialiser), "};");
      default:
        return cat(store(before_.convert(cat("::std::remove_cv_t<", request_.type, ">"),
                                         std::move(initialiser), request_.wrapped),
                         place),
                   ";");
    }
  }

  void construct_from(text initialiser) { before_.add_if_reached(prepare(std::move(initialiser))); }

  machine& m_;
  const local_request& request_;
  hoisted_code before_;
  const full_expression_plan* plan_ = nullptr;
  constructed_local result_;
  bool has_holder_ = false;
};

}  // namespace

std::string holder_of_result(const machine& m, token_index name) {
  return "csp_returned_" + std::to_string(name - m.source.tokens.begin);
}

constructed_local construct_local(machine& m, const local_request& request) {
  return local_builder(m, request).build();
}

void request_referent(local_request& request, bound_to referent) {
  request.is_referent = request.needs_frame = true;
  request.wrapped = wrapping::lambda;
  if (referent == bound_to::conversion && request.how != form::deduced) {
    request.type = cat("::std::remove_reference_t<", request.type, ">");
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

}  // namespace cspc
