#include "lowering/declaration.hpp"

#include "analysis/library.hpp"
#include "analysis/types.hpp"
#include "lowering/locals.hpp"

#include <clang/AST/ASTContext.h>

namespace cspc {
namespace {

namespace tok = clang::tok;
using llvm::dyn_cast;
using llvm::isa;
using form = local_request::form;
using style = declarator::style;

bool is_reference(const clang::VarDecl& each) { return each.getType()->isReferenceType(); }

bool is_array(const clang::VarDecl& each) { return each.getType()->isArrayType(); }

bool has_elements_in_parentheses(const clang::VarDecl& each) {
  return each.getInit() != nullptr &&
         isa<clang::CXXParenListInitExpr>(each.getInit()->IgnoreImplicit());
}

bool has_extended_temporary(const clang::VarDecl& each) {
  bool found = false;
  if (each.getInit() == nullptr) return found;
  for_each_evaluated(*each.getInit(), [&](const clang::Stmt& node) {
    const auto* const temporary = dyn_cast<clang::MaterializeTemporaryExpr>(&node);
    found |= temporary != nullptr && temporary->getExtendingDecl() == &each;
  });
  return found;
}

/// The call of `get` behind one name of a tuple-like structured binding, if it is the user's.
const clang::CallExpr* users_get(const clang::BindingDecl& binding) {
  const clang::VarDecl* const holder = binding.getHoldingVar();
  const auto* const call =
      holder != nullptr ? dyn_cast<clang::CallExpr>(holder->getInit()->IgnoreImplicit()) : nullptr;
  return call != nullptr && !is_within_namespace(*call->getDirectCallee(), "std") ? call : nullptr;
}

/// The initialiser's temporaries end before those calls, so they cannot share a statement.
bool calls_users_get(const clang::VarDecl& each) {
  const auto* const whole = dyn_cast<clang::DecompositionDecl>(&each);
  return whole != nullptr && !whole->bindings().empty() &&
         users_get(*whole->bindings().front()) != nullptr;
}

class variable_lowering {
 public:
  variable_lowering(machine& m, const declarator& parts, text specifiers,
                    const implied_value* implied)
      : m_(m), parts_(parts), specifiers_(std::move(specifiers)), implied_(implied) {
    const auto found = m.known.variables.find(parts.name.begin);
    if (found != m.known.variables.end()) entry_ = &found->second;
  }

  text lower() {
    const bool initialiser_parks =
        m_.known.parks_in(own_tokens()) || (implied_ != nullptr && implied_->parks);
    const bool crosses = entry_ != nullptr && m_.known.parks_in(entry_->scope);
    if (entry_ == nullptr || (!crosses && !initialiser_parks)) return as_written({});
    if (const auto constant = as_constant()) return *constant;
    if (!crosses && implied_ == nullptr && !entry_->any(has_extended_temporary) &&
        !entry_->any(calls_users_get) && !mentions_itself()) {
      if (auto code = split_in_place()) return std::move(*code);
    }
    return isa<clang::DecompositionDecl>(parts_.variable) ? structured_binding() : relocated();
  }

  text bypassed() {
    if (entry_ == nullptr || !m_.known.is_live_across_park(*entry_)) return as_written({});
    if (entry_->captured)
      m_.give_up(parts_.name.begin, "a jump passes this variable, and a lambda captures it");
    if (m_.known.has_unseen_uses)
      m_.give_up(parts_.name.begin,
                 "a jump passes this variable, and cspc cannot see all its uses");
    const std::string slot = m_.fresh("l");
    const text declared = cat("decltype(", name(), ")");
    text code = cat(as_written({}), " using ", slot, " = csp_m::slot<", declared, ", ", m_.locals,
                    ", __alignof__(", name(), ")>;");
    m_.locals = slot + "::next";
    m_.names_origin = true;
    m_.summary.frame_locals.push_back(name());
    for (const span use : entry_->uses) m_.out.replace(use, slot + "::of(csp_origin)");
    return code;
  }

 private:
  [[nodiscard]] std::string name() const { return m_.tokens.spelling(parts_.name.begin); }
  [[nodiscard]] text line() const { return m_.out.line_at(parts_.name.begin); }
  [[nodiscard]] span own_tokens() const {
    return {parts_.around_name.begin,
            parts_.how == style::none ? parts_.around_name.end : parts_.initialiser.end};
  }

  text as_written(llvm::ArrayRef<replacement> edits) const {
    return cat(line(), specifiers_.empty() ? m_.out.print(parts_.specifiers) : specifiers_, " ",
               m_.out.print(own_tokens(), edits),
               implied_ != nullptr ? cat(" = ", implied_->code) : text(), ";");
  }

  /// The type as the user wrote it, with `declared` in place of the name.
  text type_around(const std::string& declared, llvm::ArrayRef<tok::TokenKind> omitted = {}) const {
    const printer::scope renamed(m_.out);
    m_.out.replace(parts_.name, " " + declared);
    return cat(specifiers_.empty() ? type_words(parts_.specifiers, m_.out, m_.tokens, omitted)
                                   : specifiers_,
               " ", type_words(parts_.around_name, m_.out, m_.tokens));
  }

  [[nodiscard]] bool mentions_itself() const {
    if (parts_.how == style::none) return false;
    const clang::IdentifierInfo* const own = parts_.variable->getIdentifier();
    for (token_index at = parts_.initialiser.begin; at < parts_.initialiser.end; ++at) {
      if (own != nullptr && m_.tokens.is(at, tok::identifier) &&
          m_.tokens[at].lexed.getIdentifierInfo() == own &&
          !m_.tokens.is(at - 1, tok::period, tok::arrow, tok::coloncolon)) {
        return true;
      }
    }
    return false;
  }

  /// A constant must stay one. Each descent makes it anew, unless its address matters.
  [[nodiscard]] std::optional<text> as_constant() const {
    if (implied_ != nullptr || !entry_->all([&](const clang::VarDecl& each) {
          const auto* const record =
              each.getType()->getBaseElementTypeUnsafe()->getAsCXXRecordDecl();
          return each.isUsableInConstantExpressions(m_.whole.context) &&
                 (record == nullptr || !record->hasMutableFields());
        })) {
      return std::nullopt;
    }
    if (!entry_->escapes) return as_written({});
    // A lambda cannot capture a static.
    if (entry_->captured_by_name) return std::nullopt;
    const token_index words = m_.tokens.find(parts_.specifiers, tok::kw_constexpr);
    return cat(line(), alignment_attributes(parts_.specifiers, m_.out, m_.tokens), "static ",
               words < parts_.specifiers.end ? "constexpr " : "", type_around(name()),
               m_.out.print({parts_.around_name.end, own_tokens().end}), ";");
  }

  /// No later park is in its scope, so only its initialiser needs lowering.
  std::optional<text> split_in_place() {
    if (parts_.how == style::none) return std::nullopt;
    steps before(m_, parts_.name.begin);
    text declaration;
    bool needs_place = false;
    const auto failure = try_splitting(m_, *parts_.variable->getInit(), own_tokens(), before,
                                       [&](expression& split, const occurrence& top) {
                                         needs_place = split.needs_destination(top);
                                         if (!needs_place)
                                           declaration =
                                               as_written({{top.tokens, split.value(top, false)}});
                                       });
    if (failure || needs_place) return std::nullopt;
    return cat(before.code(), std::move(declaration), before.end());
  }

  [[nodiscard]] const clang::DeducedType* placeholder() const {
    return parts_.variable->getTypeSourceInfo()->getType()->getContainedDeducedType();
  }

  local_request request() {
    local_request wanted;
    wanted.anchor = parts_.name.begin;
    wanted.needs_frame = m_.known.is_live_across_park(*entry_) || entry_->any([](const auto& each) {
      return isa<clang::DecompositionDecl>(each) || has_destructor(each.getType());
    });
    wanted.is_reference = entry_->any(is_reference);
    wanted.alignment = cat(alignment_attributes(parts_.specifiers, m_.out, m_.tokens),
                           alignment_attributes(parts_.around_name, m_.out, m_.tokens));
    if (implied_ != nullptr) {
      wanted.implied = implied_->code;
      wanted.implied_park = implied_->parks;
    } else if (parts_.how != style::none) {
      wanted.initialiser = parts_.variable->getInit();
      wanted.tokens = parts_.initialiser;
    } else if (const park* const site = m_.known.first_park_in(own_tokens())) {
      wanted.implied_park = site->cause;
    }
    if (placeholder() == nullptr)
      describe_written_type(wanted);
    else
      describe_deduced_type(wanted);
    return wanted;
  }

  void describe_written_type(local_request& wanted) {
    const std::string type = m_.fresh("d");
    wanted.type = type;
    wanted.preamble = cat("typedef ", type_around(type), ";");
    if (parts_.variable->getTypeSourceInfo()->getType()->isIncompleteArrayType()) {
      wanted.preamble =
          cat("auto ", type, "_of = [&] { ", as_written({}), " return csp_m::type_tag<decltype(",
              name(), ")>{}; }; using ", type, " = typename decltype(", type, "_of())::type;");
    }
    if (!wanted.is_reference && mentions_itself()) wanted.early_name = name();
    const bool is_copy = implied_ != nullptr || parts_.how == style::copy;
    const bool is_listed = parts_.how != style::none && !entry_->any(has_elements_in_parentheses);
    if (is_listed && entry_->any(is_array)) {
      wanted.how = form::array;
    } else if (parts_.variable->getType()->isArrayType()) {
      wanted.how = form::direct_array;
    } else if (is_listed && parts_.variable->getType()->isVectorType() &&
               m_.is_braced(parts_.initialiser)) {
      // GCC makes a vector from braces only in a declaration or a cast.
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
           m_.all(parts_.initialiser, [](const occurrence& each) {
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
    if (isa<clang::DeducedTemplateSpecializationType>(placeholder())) {
      const char* const open = implied_ != nullptr || (parts_.how == style::copy && !is_braced)
                                   ? "("
                               : parts_.how == style::none ? "{}"
                                                           : "";
      wanted.type = "auto";
      wanted.adapt = [head = without_qualifiers(), open](text value) {
        return cat(head, open, std::move(value), *open == '(' ? ")" : "");
      };
    } else if (parts_.how == style::braces) {
      const span inner{parts_.initialiser.begin + 1, parts_.initialiser.end - 1};
      wanted.tokens = inner;
      if (const auto* const list =
              dyn_cast<clang::InitListExpr>(wanted.initialiser->IgnoreImplicit()))
        wanted.initialiser = list->getInit(0);
      else if (const auto* const made =
                   dyn_cast<clang::CXXConstructExpr>(wanted.initialiser->IgnoreImplicit());
               made != nullptr && !inner.contains(m_.tokens.span_of(made)))
        wanted.initialiser = made->getArg(0);
    }
  }

  /// The name of a class template whose arguments are deduced.
  [[nodiscard]] text without_qualifiers() const {
    return type_around("", {tok::kw_const, tok::kw_volatile});
  }

  /// An implied value has no tokens at which its temporary could be kept.
  void keep_implied_temporary(local_request& wanted) const {
    if (implied_ == nullptr || !entry_->all(is_reference) || !entry_->any(has_extended_temporary))
      return;
    request_referent(wanted, entry_->any([&](const clang::VarDecl& each) {
      const clang::Expr* source = each.getInit()->IgnoreImplicit();
      const auto* const conversion = dyn_cast<clang::CXXMemberCallExpr>(source);
      return isa<clang::CXXConstructExpr>(source) || source->isGLValue() ||
             (conversion != nullptr &&
              isa<clang::CXXConversionDecl>(conversion->getMethodDecl())) ||
             !m_.whole.context.hasSameUnqualifiedType(source->getType(),
                                                      each.getType().getNonReferenceType());
    }));
  }

  text relocate(local_request wanted, const std::string& bound) {
    keep_implied_temporary(wanted);
    constructed_local built = construct_local(m_, wanted);
    if (built.in_frame)
      m_.summary.frame_locals.push_back(bound == name() ? bound : "a structured binding");
    // In a template, a name whose type is not dependent must stay so where it can.
    const bool is_written = wanted.how != form::deduced && !built.holds_referent;
    const text stored =
        is_written ? wanted.type : cat("typename decltype(", built.holder, ")::type");
    text binding = built.holder + ".adopt();";
    if (built.holds_referent) {
      binding = cat("[[maybe_unused]] ", type_around(bound), " = static_cast<", stored, "&&>(",
                    built.holder, ".adopt());");
    } else {
      m_.set_declared_type(parts_.name.begin, stored);
      const text name_type = is_written ? cat("csp_m::name_of<", stored, ">")
                                        : text(wanted.is_reference ? "decltype(auto)" : "auto&");
      if (wanted.early_name.empty())
        binding = cat("[[maybe_unused]] ", name_type, " ", bound, " = ", binding);
    }
    return cat(std::move(built.code), line(), std::move(binding), std::move(built.after_adoption));
  }

  text relocated() { return relocate(request(), name()); }

  text structured_binding() {
    const std::string hidden = m_.fresh("v");
    local_request wanted = request();
    const bool copies_array = !wanted.is_reference && entry_->any(is_array);
    if (copies_array)
      wanted.adapt = [](text array) { return cat("csp_m::copy_array(", std::move(array), ")"); };
    text code = relocate(wanted, hidden);
    // The names see the hidden variable as an xvalue, unless it is an lvalue reference.
    const text object = copies_array ? text(hidden + ".elements")
                        : wanted.is_reference
                            ? cat("static_cast<decltype(", hidden, ")>(", hidden, ")")
                            : cat("std::move(", hidden, ")");
    const auto bindings =
        llvm::cast<clang::DecompositionDecl>(entry_->instances.front())->bindings();
    const clang::CallExpr* const get = bindings.empty() ? nullptr : users_get(*bindings.front());
    if (get == nullptr)
      return cat(std::move(code), line(), "[[maybe_unused]] auto&& ", m_.out.print(parts_.name),
                 " = ", object, ";");

    // The user's `get` must run once, not on every descent.
    for (std::size_t i = 0; i < bindings.size(); ++i) {
      local_request element;
      element.anchor = parts_.name.begin;
      element.type = "decltype(auto)";
      element.implied = isa<clang::CXXMemberCallExpr>(get)
                            ? cat(object, ".template get<", i, ">()")
                            : cat("csp_m::tuple_access::element<", i, ">(", object, ")");
      code += declare_implied(m_, bindings[i]->getNameAsString(), element);
      m_.set_declared_type(
          m_.tokens.index_of(bindings[i]->getLocation()),
          cat("std::tuple_element_t<", i, ", std::remove_reference_t<decltype(", hidden, ")>>"));
    }
    return code;
  }

  machine& m_;
  const declarator& parts_;
  /// Set if the specifiers define a type, and so may be printed only once.
  text specifiers_;
  const implied_value* implied_;
  const variable* entry_ = nullptr;
};

text lower_each(machine& m, llvm::ArrayRef<const clang::Decl*> declared, span tokens,
                text (variable_lowering::*lower)()) {
  std::vector<const clang::VarDecl*> variables;
  for (const clang::Decl* const each : declared) {
    if (const auto* const variable = dyn_cast<clang::VarDecl>(each)) variables.push_back(variable);
    if (isa<clang::FunctionDecl>(each))
      m.give_up(tokens.begin, "a declaration of both variables and functions is not lowered");
  }
  const std::vector<declarator> parts = split_declaration(tokens, variables, m.tokens);
  text code;
  text shared_type;
  if (llvm::any_of(declared, [](const clang::Decl* each) { return isa<clang::TagDecl>(each); })) {
    shared_type = m.fresh("d");
    const span specifiers = parts.front().specifiers;
    code = cat(m.out.line_at(tokens.begin), "typedef ", type_words(specifiers, m.out, m.tokens),
               " ", shared_type, ";");
    if (m.tokens.find(specifiers, tok::kw_constexpr) < specifiers.end)
      shared_type = cat("const ", shared_type);
  }
  for (const declarator& each : parts)
    code += (variable_lowering(m, each, shared_type, nullptr).*lower)();
  return code;
}

}  // namespace

text lower_declaration(machine& m, llvm::ArrayRef<const clang::Decl*> declared, span tokens) {
  return lower_each(m, declared, tokens, &variable_lowering::lower);
}

text lower_declaration(machine& m, const clang::VarDecl& variable, span tokens,
                       const implied_value& value) {
  declarator parts = split_declaration(tokens, {&variable}, m.tokens).front();
  parts.how = style::none;
  parts.around_name.end = tokens.end;
  return variable_lowering(m, parts, {}, &value).lower();
}

bool is_vacuous(const clang::DeclStmt& statement) {
  return llvm::all_of(statement.decls(), [](const clang::Decl* each) {
    const auto* const variable = dyn_cast<clang::VarDecl>(each);
    if (variable == nullptr || variable->getInit() == nullptr)
      return variable == nullptr || !has_destructor(variable->getType());
    const auto* const made = dyn_cast<clang::CXXConstructExpr>(variable->getInit());
    return made != nullptr && made->getConstructor()->isTrivial() && made->getNumArgs() == 0 &&
           made->getParenOrBraceRange().isInvalid() && !has_destructor(variable->getType());
  });
}

text lower_bypassed_declaration(machine& m, const clang::DeclStmt& statement, span tokens) {
  const std::vector<const clang::Decl*> declared(statement.decl_begin(), statement.decl_end());
  return lower_each(m, declared, tokens, &variable_lowering::bypassed);
}

}  // namespace cspc
