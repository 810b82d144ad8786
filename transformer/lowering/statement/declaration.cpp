#include "lowering/statement/declaration.hpp"

#include "analysis/declarator.hpp"
#include "analysis/types.hpp"
#include "analysis/variable_traits.hpp"
#include "lowering/context/type_words.hpp"
#include "lowering/expression/expression_printer.hpp"
#include "lowering/statement/locals.hpp"

#include <clang/AST/ASTContext.h>

namespace cspc {
namespace {

namespace tok = clang::tok;
using llvm::dyn_cast;
using llvm::isa;
using form = local_request::form;
using style = declarator::style;

bool is_array(const clang::VarDecl& each) { return each.getType()->isArrayType(); }

bool has_scoped_enum_bit_field(clang::QualType type) {
  const clang::CXXRecordDecl* const record = type->getBaseElementTypeUnsafe()->getAsCXXRecordDecl();
  return record != nullptr && record->hasDefinition() && record->isAggregate() &&
         (llvm::any_of(record->fields(),
                       [](const clang::FieldDecl* each) {
                         return each->isBitField() ? each->getType()->isScopedEnumeralType()
                                                   : has_scoped_enum_bit_field(each->getType());
                       }) ||
          llvm::any_of(record->bases(), [](const clang::CXXBaseSpecifier& each) {
            return has_scoped_enum_bit_field(each.getType());
          }));
}

/// GCC makes these from braces in a declaration or a cast, but not after `new`.
bool needs_cast_of_braces(const clang::VarDecl& each) {
  return each.getType()->isVectorType() || has_scoped_enum_bit_field(each.getType());
}

bool has_elements_in_parentheses(const clang::VarDecl& each) {
  return each.getInit() != nullptr &&
         isa<clang::CXXParenListInitExpr>(each.getInit()->IgnoreImplicit());
}

class variable_lowering {
 public:
  variable_lowering(machine& m, const declarator& parts, text specifiers, const text* implied)
      : m_(m), parts_(parts), specifiers_(std::move(specifiers)), implied_(implied) {
    const auto found = m.known.variables.find(parts.name.begin);
    if (found != m.known.variables.end()) entry_ = &found->second;
  }

  text lower() {
    const auto found = m_.variant->variables.find(parts_.name.begin);
    const bool is_planned = found != m_.variant->variables.end();
    if (!is_planned && !is_result()) return as_written({});
    place_ = is_planned ? found->second : storage::transient;
    if (place_ == storage::native) return after_hoisted_code();
    if (place_ == storage::static_constant) return as_static_constant();
    if (place_ == storage::frame_bypassed) return bypassed();
    return isa<clang::DecompositionDecl>(parts_.variable) ? structured_binding() : relocated();
  }

 private:
  [[nodiscard]] bool is_result() const {
    return m_.known.named_results.count(parts_.name.begin) != 0;
  }

  text bypassed() {
    const std::string slot = m_.fresh("slot_of_" + stem());
    const text declared = cat("decltype(", name(), ")");
    text code = cat(as_written({}), " using ", slot, "_type = ", declared, "; using ", slot,
                    " = csp_machine::local_slot<", declared, ", ", m_.locals, ", __alignof__(",
                    name(), ")>;");
    m_.locals = slot + "::next";
    m_.names_origin = true;
    m_.summary.frame_locals.push_back(name());
    for (const span use : entry_->uses) {
      m_.out.replace(use, cat("csp_machine::load<", slot, "_type, ", slot, "_type&>(", slot,
                              "::at(csp_origin))"));
    }
    return code;
  }

  [[nodiscard]] std::string stem() const {
    return isa<clang::DecompositionDecl>(parts_.variable)
               ? "bindings"
               : parts_.variable->getName().trim('_').str();
  }
  [[nodiscard]] std::string name() const { return m_.tokens.spelling(parts_.name.begin); }
  [[nodiscard]] text line() const { return m_.out.line_at(parts_.name.begin); }

  text as_written(llvm::ArrayRef<replacement> edits) const {
    return cat(line(), specifiers_.empty() ? m_.out.print(parts_.specifiers) : specifiers_, " ",
               m_.out.print(parts_.own_tokens(), edits),
               implied_ != nullptr ? cat(" = ", *implied_) : text(), ";");
  }

  /// The type as the user wrote it, with `declared` in place of the name.
  text type_around(const std::string& declared, llvm::ArrayRef<tok::TokenKind> omitted = {}) const {
    const printer::scope renamed(m_.out);
    m_.out.replace(parts_.name, " " + declared);
    return cat(specifiers_.empty() ? type_words(parts_.specifiers, m_.out, m_.tokens, omitted)
                                   : specifiers_,
               " ", type_words(parts_.around_name, m_.out, m_.tokens));
  }

  [[nodiscard]] text as_static_constant() const {
    const token_index words = m_.tokens.find(parts_.specifiers, tok::kw_constexpr);
    return cat(line(), alignment_attributes(parts_.specifiers, m_.out, m_.tokens), "static ",
               words < parts_.specifiers.end ? "constexpr " : "", type_around(name()),
               m_.out.print({parts_.around_name.end, parts_.own_tokens().end}), ";");
  }

  text after_hoisted_code() {
    const full_expression_plan& plan = *m_.variant->expression_in(parts_.own_tokens());
    hoisted_code before(m_, parts_.name.begin, parts_.own_tokens());
    text declaration = as_written(
        {{plan.tokens, expression_printer(m_, before).value(*std::get<value_ptr>(plan.content))}});
    return cat(before.code(), std::move(declaration), before.end());
  }

  /// What a typedef's `aligned` adds to its type, which a template's argument would drop.
  [[nodiscard]] text alignment_of_typedef() const {
    const clang::ASTContext& context = m_.file.context;
    clang::CharUnits most;
    for (const clang::VarDecl* const each : entry_->instances) {
      const clang::QualType type = each->getType();
      if (type->isDependentType() || type->isUndeducedType()) continue;
      const clang::CharUnits alignment = context.getTypeAlignInChars(type);
      if (alignment > context.getTypeAlignInChars(type.getCanonicalType()))
        most = std::max(most, alignment);
    }
    return most.isZero() ? text() : cat("alignas(", std::to_string(most.getQuantity()), ") ");
  }

  [[nodiscard]] bool has_attributes() const {
    return entry_->any([&](const clang::VarDecl& each) {
      return leads_to_access_attribute(each.getType(), m_.file.context);
    });
  }

  /// A deduced type is never narrowed to, but it loses its attributes in a template's argument.
  [[nodiscard]] wrapping wrapping_of(const local_request& wanted) const {
    if (has_attributes() || (wanted.tokens.valid() && m_.is_braced(wanted.tokens)))
      return wrapping::lambda;
    const bool may_narrow = wanted.how != form::deduced && entry_->any([](const auto& each) {
      return each.getType().getNonReferenceType()->isArithmeticType();
    });
    return may_narrow ? wrapping_for(m_, wanted.tokens) : wrapping::bare;
  }

  /// The reference that stands for the variable. Where it can, it passes the variable's type
  /// through no template, which would drop the attributes of a typedef.
  [[nodiscard]] text type_of_name(const local_request& wanted, const text& type) const {
    if (wanted.how == form::deduced && !has_attributes())
      return wanted.is_reference ? "decltype(auto)" : "auto&";
    if (entry_->all(is_reference)) return type;
    return wanted.is_reference ? cat("csp_machine::name_of<", type, ">") : cat(type, "&");
  }

  local_request request() {
    local_request wanted;
    wanted.anchor = parts_.name.begin;
    wanted.stem = stem();
    wanted.needs_frame = place_ == storage::frame;
    wanted.is_reference = entry_->any(is_reference);
    wanted.is_result = is_result();
    wanted.alignment =
        cat(alignment_attributes(parts_.specifiers, m_.out, m_.tokens),
            alignment_attributes(parts_.around_name, m_.out, m_.tokens), alignment_of_typedef());
    if (implied_ != nullptr)
      wanted.implied = *implied_;
    else if (parts_.how != style::none)
      wanted.tokens = parts_.initialiser;
    if (parts_.placeholder() == nullptr)
      describe_written_type(wanted);
    else
      describe_deduced_type(wanted);
    wanted.wrapped = wrapping_of(wanted);
    return wanted;
  }

  void describe_written_type(local_request& wanted) {
    const std::string type = m_.fresh("type_of_" + stem());
    wanted.type = type;
    wanted.preamble = cat("typedef ", type_around(type), ";");
    if (parts_.variable->getTypeSourceInfo()->getType()->isIncompleteArrayType()) {
      wanted.preamble = cat("auto ", type, "_of = [&] { ", as_written({}),
                            " return csp_machine::type_tag<decltype(", name(), ")>{}; }; using ",
                            type, " = typename decltype(", type, "_of())::type;");
    }
    if (!wanted.is_reference && mentions_itself(parts_, m_.tokens)) wanted.early_name = name();
    const bool is_copy = implied_ != nullptr || parts_.how == style::copy;
    const bool is_listed = parts_.how != style::none && !entry_->any(has_elements_in_parentheses);
    if (is_listed && entry_->any(is_array)) {
      wanted.how = form::array;
    } else if (parts_.variable->getType()->isArrayType()) {
      wanted.how = form::direct_array;
    } else if (is_listed && entry_->any(needs_cast_of_braces) && m_.is_braced(parts_.initialiser)) {
      wanted.how = form::direct;
      wanted.adapt = [type](text list) { return cat("(", type, std::move(list), ")"); };
    } else if (wanted.is_reference || (is_copy && !is_made_in_place())) {
      wanted.how = form::copied;
    } else {
      wanted.how = form::direct;
      if (is_copy) wanted.adapt = [](text value) { return cat("(", std::move(value), ")"); };
    }
  }

  /// `T x = T(…)` means `T x(T(…))`, which passes through no function's result.
  [[nodiscard]] bool is_made_in_place() const {
    return implied_ == nullptr && !m_.is_braced(parts_.initialiser) &&
           m_.known.all(parts_.initialiser, [](const occurrence& each) {
             return each.initialises_object && !each.converted;
           });
  }

  void describe_deduced_type(local_request& wanted) {
    wanted.how = form::deduced;
    wanted.type = type_around("");
    if (!wanted.is_reference &&
        entry_->all([](const auto& each) { return each.getType().isConstQualified(); }))
      wanted.qualifiers = "const ";
    const bool is_braced = parts_.how != style::none && m_.is_braced(parts_.initialiser);
    if (isa<clang::DeducedTemplateSpecializationType>(parts_.placeholder())) {
      const char* const open = implied_ != nullptr || (parts_.how == style::copy && !is_braced)
                                   ? "("
                               : parts_.how == style::none ? "{}"
                                                           : "";
      wanted.type = "auto";
      wanted.adapt = [head = without_qualifiers(), open](text value) {
        return cat(head, open, std::move(value), *open == '(' ? ")" : "");
      };
    } else if (parts_.how == style::braces) {
      wanted.tokens = {parts_.initialiser.begin + 1, parts_.initialiser.end - 1};
    }
  }

  /// The name of a class template whose arguments are deduced.
  [[nodiscard]] text without_qualifiers() const {
    return type_around("", {tok::kw_const, tok::kw_volatile});
  }

  /// An implied value has no tokens at which its temporary could be kept.
  void spill_implied_temporary(local_request& wanted) const {
    if (implied_ == nullptr || !entry_->all(is_reference) || !entry_->any(has_extended_temporary))
      return;
    const bool is_converted = entry_->any([&](const clang::VarDecl& each) {
      const clang::Expr* source = each.getInit()->IgnoreImplicit();
      const auto* const conversion = dyn_cast<clang::CXXMemberCallExpr>(source);
      return isa<clang::CXXConstructExpr>(source) || source->isGLValue() ||
             (conversion != nullptr &&
              isa<clang::CXXConversionDecl>(conversion->getMethodDecl())) ||
             !m_.file.context.hasSameUnqualifiedType(source->getType(),
                                                     each.getType().getNonReferenceType());
    });
    request_referent(wanted, is_converted ? bound_to::conversion : bound_to::own_value);
  }

  text relocate(local_request wanted, const std::string& bound) {
    spill_implied_temporary(wanted);
    constructed_local built = construct_local(m_, wanted);
    if (wanted.needs_frame)
      m_.summary.frame_locals.push_back(bound == name() ? bound : "a structured binding");
    // In a template, a name whose type is not dependent must stay so where it can.
    const bool is_written = wanted.how != form::deduced && !built.holds_referent;
    const text stored =
        is_written ? wanted.type : cat("typename decltype(", built.holder, ")::type");
    text binding = built.holder + ".adopt();";
    if (built.holds_referent) {
      binding = cat(m_.maybe_unused(), type_around(bound), " = static_cast<", stored, "&&>(",
                    built.holder, ".adopt());");
    } else {
      m_.set_declared_type(parts_.name.begin, stored);
      if (wanted.early_name.empty()) {
        binding =
            cat(m_.maybe_unused(), type_of_name(wanted, built.type), " ", bound, " = ", binding);
      }
    }
    return cat(std::move(built.code), line(), std::move(binding), std::move(built.after_adoption));
  }

  text relocated() { return relocate(request(), name()); }

  text structured_binding() {
    const std::string hidden = m_.fresh("bindings");
    local_request wanted = request();
    const bool copies_array = !wanted.is_reference && entry_->any(is_array);
    if (copies_array)
      wanted.adapt = [](text array) {
        return cat("csp_machine::copy_array(", std::move(array), ")");
      };
    text code = relocate(wanted, hidden);
    // The names see the hidden variable as an xvalue, unless it is an lvalue reference.
    const text object = copies_array ? text(hidden + ".elements")
                        : wanted.is_reference
                            ? cat("static_cast<decltype(", hidden, ")>(", hidden, ")")
                            : cat("::std::move(", hidden, ")");
    const auto bindings =
        llvm::cast<clang::DecompositionDecl>(entry_->instances.front())->bindings();
    const clang::CallExpr* const get = bindings.empty() ? nullptr : users_get(*bindings.front());
    if (get == nullptr)
      return cat(std::move(code), line(), m_.maybe_unused(), "auto&& ", m_.out.print(parts_.name),
                 " = ", object, ";");

    // The user's `get` must run once, not on every resumption.
    for (std::size_t i = 0; i < bindings.size(); ++i) {
      local_request element;
      element.anchor = parts_.name.begin;
      element.type = "decltype(auto)";
      element.implied = isa<clang::CXXMemberCallExpr>(get)
                            ? cat(object, ".template get<", i, ">()")
                            : cat("csp_machine::tuple_access::element<", i, ">(", object, ")");
      code += declare_implied(m_, bindings[i]->getNameAsString(), element);
      m_.set_declared_type(m_.tokens.index_of(bindings[i]->getLocation()),
                           cat("::std::tuple_element_t<", i,
                               ", ::std::remove_reference_t<decltype(", hidden, ")>>"));
    }
    return code;
  }

  machine& m_;
  const declarator& parts_;
  /// Set if the specifiers define a type, and so may be printed only once.
  text specifiers_;
  const text* implied_;
  const variable* entry_ = nullptr;
  storage place_ = storage::native;
};

}  // namespace

text lower_declaration(machine& m, llvm::ArrayRef<const clang::Decl*> declared, span tokens) {
  std::vector<const clang::VarDecl*> variables;
  for (const clang::Decl* const each : declared) {
    if (const auto* const variable = dyn_cast<clang::VarDecl>(each)) variables.push_back(variable);
  }
  const std::vector<declarator> parts = split_declaration(tokens, variables, m.tokens);
  text code;
  text shared_type;
  if (llvm::any_of(declared, [](const clang::Decl* each) { return isa<clang::TagDecl>(each); })) {
    shared_type = m.fresh("type");
    const span specifiers = parts.front().specifiers;
    code = cat(m.out.line_at(tokens.begin), "typedef ", type_words(specifiers, m.out, m.tokens),
               " ", shared_type, ";");
    if (m.tokens.find(specifiers, tok::kw_constexpr) < specifiers.end)
      shared_type = cat("const ", shared_type);
  }
  for (const declarator& each : parts)
    code += variable_lowering(m, each, shared_type, nullptr).lower();
  return code;
}

text lower_declaration(machine& m, const clang::VarDecl& variable, span tokens,
                       const text& implied) {
  declarator parts = split_declaration(tokens, {&variable}, m.tokens).front();
  parts.how = style::none;
  parts.around_name.end = tokens.end;
  return variable_lowering(m, parts, {}, &implied).lower();
}

}  // namespace cspc
