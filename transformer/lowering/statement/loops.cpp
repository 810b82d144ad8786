// Loops. One whose header cannot park keeps its form. Any other becomes `for (;;)`, with the
// header's clauses as statements in its body.
#include "analysis/fact_finding.hpp"
#include "lowering/expression/hoisted_code.hpp"
#include "lowering/statement/declaration.hpp"
#include "lowering/statement/full_expression.hpp"
#include "lowering/statement/iterator_calls.hpp"
#include "lowering/statement/locals.hpp"
#include "lowering/statement/statement.hpp"

namespace cspc {
namespace {

namespace tok = clang::tok;
using llvm::isa;

void redirect_continues(machine& m, const clang::Stmt& node, const std::string& label,
                        bool& found) {
  if (isa<clang::ContinueStmt>(node)) {
    m.out.replace(m.tokens.span_of(&node), "goto " + label);
    found = true;
  } else if (!isa<clang::Expr, clang::ForStmt, clang::CXXForRangeStmt, clang::WhileStmt,
                  clang::DoStmt>(node)) {
    for (const clang::Stmt* const child : node.children()) {
      if (child != nullptr) redirect_continues(m, *child, label, found);
    }
  }
}

/// A body after which more of the loop's header is to run, also after `continue`.
text body_before_more(machine& m, const clang::Stmt& body, llvm::function_ref<text()> lower) {
  const printer::scope continues(m.out);
  const std::string label = m.fresh("continue");
  bool has_continue = false;
  redirect_continues(m, body, label, has_continue);
  const std::size_t parks_before = m.last_park();
  text code = lower();
  return cat(unless_resuming_past(m, parks_before, std::move(code)),
             has_continue ? " " + label + ":;" : "");
}

text break_unless(const machine& m, token_index anchor, text test) {
  return cat(m.out.line_at(anchor), "if (", while_running, " && !", std::move(test), ") break; ");
}

text resuming_or(text test) { return cat("csp_frame.target != 0 || ", std::move(test)); }

/// `for (; condition; increment) body`, where either clause may be missing.
text conditional_loop(machine& m, token_index keyword, const clang::Expr* condition,
                      const clang::VarDecl* declared, span condition_tokens,
                      const clang::Expr* increment, span increment_tokens,
                      const clang::Stmt& body) {
  const local_scope scope(m);
  lowered_condition header;
  if (condition != nullptr) header = lower_test(m, declared, condition_tokens);
  if (header.before.empty() && !m.parks.any_in(increment_tokens)) {
    text head = cat(m.out.line_at(keyword), "for (; ",
                    condition != nullptr ? resuming_or(std::move(header.test)) : text(), "; ",
                    m.out.print(increment_tokens), ") ");
    return cat(std::move(head), lower_substatement(m, body));
  }
  text code = cat(m.out.line_at(keyword), "for (;;) {", std::move(header.before), scope.reserve());
  if (condition != nullptr) code += break_unless(m, condition_tokens.begin, std::move(header.test));
  if (increment == nullptr) return cat(std::move(code), lower_substatement(m, body), " }");
  code += body_before_more(m, body, [&] { return lower_substatement(m, body); });
  code += m.out.line_at(increment_tokens.begin);
  code += m.parks.any_in(increment_tokens) ? lower_discarded(m, increment_tokens)
                                           : cat(m.out.print(increment_tokens), ";");
  return cat(std::move(code), " }");
}

class range_loop {
 public:
  range_loop(machine& m, const clang::CXXForRangeStmt& loop)
      : m_(m),
        loop_(loop),
        keyword_(m.tokens.index_of(loop.getForLoc())),
        colon_(loop_park_span(loop, m.tokens).begin),
        header_(m.parks.at(only(colon_))),
        declaration_{loop.getInit() != nullptr ? statement_span(*loop.getInit(), m.tokens).end
                                               : keyword_ + 2,
                     colon_},
        range_(m.fresh("range")) {}

  text lower() {
    const local_scope scope(m_);
    text code = cat("{", lower_init_statement(m_, loop_.getInit()));
    const span body = statement_span(*loop_.getBody(), m_.tokens);
    if (!m_.parks.any_in({colon_, body.end})) {
      code += cat(scope.reserve(), m_.out.line_at(keyword_), "for (");
      return cat(std::move(code), m_.out.print({declaration_.begin, body.end}), " }");
    }
    code += declare_range();
    if (header_ == nullptr && !m_.parks.any_in(body)) {
      code += cat(scope.reserve(), m_.out.line_at(keyword_), "for (", m_.out.print(declaration_),
                  " : ", range_, ") ");
      return cat(std::move(code), m_.out.print(body), " }");
    }
    if (header_ != nullptr && header_->how == park::kind::channel_loop) {
      code += scope.reserve();
      return cat(std::move(code), over_channel(), " }");
    }
    const std::string first = m_.fresh("begin");
    const std::string last = m_.fresh("end");
    code += declare_bound(first, loop_step::begin, "begin", "first");
    code += declare_bound(last, loop_step::end, "end", "last");
    code += scope.reserve();
    return cat(std::move(code), over_iterators(first, last), " }");
  }

 private:
  text declare_range() {
    local_request range;
    range.anchor = keyword_;
    range.type = "auto&&";
    range.is_reference = true;
    range.stem = "range";
    range.tokens = {colon_ + 1, m_.tokens.index_of(loop_.getRParenLoc())};
    m_.summary.frame_locals.emplace_back("the range of a loop");
    return declare_implied(m_, range_, range);
  }

  /// Null unless the step parks.
  [[nodiscard]] const body* callee_of(loop_step step) const {
    return header_ != nullptr && header_->steps.count(step) != 0 ? header_->steps.at(step)
                                                                 : nullptr;
  }

  text declare_bound(const std::string& name, loop_step step, const char* member,
                     const char* generic) {
    if (const body* const callee = callee_of(step))
      return declare_result(m_, name, {*callee, colon_, cat(range_, ".", member, "()"), range_});
    // Only code in the loop's own scope may call a private `begin`.
    const bool all_members =
        llvm::all_of(m_.known.range_loops.at(keyword_), [](const clang::CXXForRangeStmt* each) {
          const auto& begin = *llvm::cast<clang::VarDecl>(each->getBeginStmt()->getSingleDecl());
          return isa<clang::CXXMemberCallExpr>(begin.getInit()->IgnoreImplicit());
        });
    local_request bound;
    bound.anchor = keyword_;
    bound.type = "auto";
    bound.implied = all_members ? cat(range_, ".", member, "()")
                                : cat("csp_machine::range_access::", generic, "(", range_, ")");
    bound.stem = member;
    return declare_implied(m_, name, bound);
  }

  text iteration(const text& value) {
    const local_scope scope(m_);
    text code = lower_declaration(m_, *loop_.getLoopVariable(), declaration_, value);
    code += scope.reserve();
    return cat("{", std::move(code), " ", lower_substatement(m_, *loop_.getBody()), " }");
  }

  text over_iterators(const std::string& first, const std::string& last) {
    const text test = cat("static_cast<bool>(", first, " != ", last, ")");
    const text advance = cat("static_cast<void>(++", first, ")");
    if (header_ == nullptr) {
      return cat(m_.out.line_at(keyword_), "for (; ", resuming_or(test), "; ", advance, ") ",
                 iteration("*" + first));
    }
    text code = cat(m_.out.line_at(keyword_), "for (;;) {");
    if (const body* const callee = callee_of(loop_step::compare)) {
      code += lower_as_condition(m_, {*callee, colon_, cat(first, " != ", last), first, last});
      code += break_unless(m_, colon_, "csp_condition");
    } else {
      code += break_unless(m_, colon_, test);
    }
    code += body_before_more(m_, *loop_.getBody(), [&] { return iteration_at(first); });
    const body* const callee = callee_of(loop_step::advance);
    return cat(std::move(code), m_.out.line_at(colon_),
               callee != nullptr ? lower_as_statement(m_, {*callee, colon_, "++" + first, first})
                                 : cat(advance, ";"),
               " }");
  }

  text iteration_at(const std::string& iterator) {
    const body* const callee = callee_of(loop_step::element);
    if (callee == nullptr) return iteration("*" + iterator);
    const local_scope scope(m_);
    const std::string item = m_.fresh("item");
    text code = declare_result(m_, item, {*callee, colon_, "*" + iterator, iterator});
    code += scope.reserve();
    return cat("{", std::move(code),
               iteration(cat("static_cast<decltype(*", iterator, ")&&>(", item, ")")), "}");
  }

  text over_channel() {
    const local_scope scope(m_);
    const std::string item = m_.fresh("item");
    hoisted_code before(m_, colon_, {});
    local_request taken;
    taken.anchor = colon_;
    taken.type = "auto";
    taken.implied = before.wait("take", "(" + range_ + ")", only(colon_));
    taken.stem = "item";
    text code = cat(m_.out.line_at(keyword_), "for (;;) {", before.code());
    code += m_.parks.any_in(statement_span(*loop_.getBody(), m_.tokens))
                ? declare_implied(m_, item, taken)
                : cat(m_.out.line_at(colon_), "auto ", item, " = ", taken.implied, ";");
    code += scope.reserve();
    return cat(std::move(code), break_unless(m_, colon_, item),
               iteration("::std::move(*" + item + ")"), " }");
  }

  machine& m_;
  const clang::CXXForRangeStmt& loop_;
  token_index keyword_;
  token_index colon_;
  /// Null unless the loop's own steps park.
  const park* header_;
  span declaration_;
  std::string range_;
};

}  // namespace

void edit_loop_variables(machine& m) {
  for (const auto& [loop, variables] : m.plan.loop_variables) {
    m.out.add(loop, [&m, loop = loop, &variables = variables] {
      text code = "{";
      for (const loop_variable& each : variables) {
        const std::string name = m.tokens.spelling(each.name);
        const std::string substitute = m.fresh("loop_" + llvm::StringRef(name).trim('_').str());
        // `auto&` would drop the attributes of a typedef, such as `may_alias`.
        const text rebinding = cat(" decltype(", name, ")& ", name, " = ", substitute);
        code += each.how == loop_variable::substitute::copy
                    ? cat(" csp_machine::loop_copy ", substitute, "(", name, ");", rebinding,
                          ".name();")
                    : cat(" auto& ", substitute, " = ", name, ";", rebinding, ";");
      }
      return cat(std::move(code), m.out.line_at(loop.begin), m.out.print(loop), " }");
    });
  }
}

text lower_while(machine& m, const clang::WhileStmt& loop) {
  const span condition{m.tokens.index_of(loop.getLParenLoc()) + 1,
                       m.tokens.index_of(loop.getRParenLoc())};
  return conditional_loop(m, m.tokens.index_of(loop.getWhileLoc()), loop.getCond(),
                          loop.getConditionVariable(), condition, nullptr,
                          {condition.end, condition.end}, *loop.getBody());
}

text lower_for(machine& m, const clang::ForStmt& loop) {
  const token_index close = m.tokens.index_of(loop.getRParenLoc());
  const token_index first =
      m.tokens.find({m.tokens.index_of(loop.getLParenLoc()) + 1, close}, tok::semi);
  const token_index second = m.tokens.find({first + 1, close}, tok::semi);
  const local_scope scope(m);
  text start = lower_init_statement(m, loop.getInit());
  start += scope.reserve();
  return cat("{", std::move(start),
             conditional_loop(m, m.tokens.index_of(loop.getForLoc()), loop.getCond(),
                              loop.getConditionVariable(), {first + 1, second}, loop.getInc(),
                              {second + 1, close}, *loop.getBody()),
             " }");
}

text lower_do(machine& m, const clang::DoStmt& loop, span tokens) {
  const span condition{m.tokens.index_of(loop.getWhileLoc()) + 2,
                       m.tokens.index_of(loop.getRParenLoc())};
  const clang::Stmt& body = *loop.getBody();
  if (!m.parks.any_in(condition))
    return m.out.print(tokens, {{statement_span(body, m.tokens), lower_substatement(m, body)}});
  text code =
      cat("for (;;) { ", body_before_more(m, body, [&] { return lower_substatement(m, body); }));
  code += cat(m.out.line_at(condition.begin), lower_condition(m, condition));
  return cat(std::move(code), break_unless(m, condition.begin, "csp_condition"), "}");
}

text lower_range_for(machine& m, const clang::CXXForRangeStmt& loop) {
  return range_loop(m, loop).lower();
}

}  // namespace cspc
