#include "respelling/patch.hpp"
#include "respelling/respell.hpp"

namespace cspc {
namespace {

namespace tok = clang::tok;
using llvm::dyn_cast;
using llvm::isa;

/// One call written as `csp::name(…)`, all in one piece of the main file.
class call_to_operator {
 public:
  call_to_operator(const token_stream& tokens, patch& changes, token_index name,
                   const clang::CallExpr& call)
      : tokens_(tokens),
        changes_(changes),
        call_(call),
        name_(name),
        whole_(tokens.span_of(&call)) {}

  void convert() {
    const token_index qualifier = name_ - (tokens_.is(name_ - 3, tok::coloncolon) ? 3 : 2);
    if (!whole_.valid() || whole_.begin != qualifier || tokens_.spelling(name_ - 2) != "csp" ||
        !tokens_.is(name_ + 1, tok::l_paren) ||
        tokens_.files().operator_at(tokens_.location(whole_.begin)) != nullptr) {
      return;
    }
    for (const token_index index : {whole_.begin, name_, name_ + 1, whole_.end - 1}) {
      if (!changes_.spelled(index)) return;
    }
    const std::string spelled = tokens_.spelling(name_);
    llvm::StringRef name = spelled;
    const std::string bangs = name.consume_back("_blocking") ? "!!" : "!";
    const auto written = llvm::count_if(
        call_.arguments(), [](const auto* each) { return !each->isDefaultArgument(); });
    if (name == "take" && written == 1)
      convert_take("<" + bangs);
    else if (name == "put" && written == 2)
      convert_put(">" + bangs);
    else if (name == "alts" || name == "alts_priority")
      changes_.replace({head().begin, changes_.spelled(name_)->end}, name.str() + bangs);
    else if (spelled == "go" && written == 1)
      convert_go();
  }

 private:
  /// Up to and including the opening parenthesis.
  [[nodiscard]] offset_range head() const {
    return {changes_.spelled(whole_.begin)->begin, changes_.spelled(name_ + 1)->end};
  }
  [[nodiscard]] offset_range close() const { return *changes_.spelled(whole_.end - 1); }

  static bool binds_tightly(const clang::Expr& operand) {
    const clang::Expr* const bare = operand.IgnoreImplicit();
    const auto* const overloaded = dyn_cast<clang::CXXOperatorCallExpr>(bare);
    return !isa<clang::BinaryOperator, clang::AbstractConditionalOperator>(bare) &&
           (overloaded == nullptr || !overloaded->isInfixBinaryOp());
  }

  void convert_take(const std::string& symbol) {
    // After a name, as in a macro's definition, `<!` would not be recognised.
    const bool needs_parentheses = tokens_.is(whole_.end, tok::period, tok::arrow, tok::l_square,
                                              tok::l_paren, tok::plusplus, tok::minusminus);
    const bool wraps_operand = !binds_tightly(*call_.getArg(0));
    changes_.replace(head(),
                     (needs_parentheses ? "(" : "") + symbol + (wraps_operand ? " (" : " "));
    changes_.replace(close(),
                     std::string((needs_parentheses ? 1U : 0U) + (wraps_operand ? 1U : 0U), ')'));
  }

  void convert_put(const std::string& symbol) {
    const auto comma = changes_.spelled(
        tokens_.find({tokens_.span_of(call_.getArg(0)).end, whole_.end - 1}, tok::comma));
    if (!comma || !binds_tightly(*call_.getArg(0)) ||
        isa<clang::PackExpansionExpr>(call_.getArg(1)))
      return;
    const bool stands_alone = tokens_.is(whole_.end, tok::semi, tok::r_paren) &&
                              (tokens_.is(whole_.begin - 1, tok::semi, tok::l_brace, tok::r_brace,
                                          tok::l_paren, tok::kw_else, tok::kw_return) ||
                               (tokens_.is(whole_.begin - 1, tok::r_paren) &&
                                tokens_.is(tokens_.partner(whole_.begin - 1) - 1, tok::kw_if,
                                           tok::kw_for, tok::kw_while)));
    changes_.replace(head(), stands_alone ? "" : "(");
    changes_.replace(*comma, " " + symbol);
    changes_.replace(close(), stands_alone ? "" : ")");
  }

  void convert_go() {
    const auto* const lambda = dyn_cast<clang::LambdaExpr>(call_.getArg(0)->IgnoreImplicit());
    if (lambda == nullptr) return;
    const span captures = tokens_.span_of(lambda->getIntroducerRange());
    const token_index brace = tokens_.index_of(lambda->getBody()->getBeginLoc());
    // The operator always gives a mutable lambda with a deduced result.
    if (brace != captures.end + 3 || !tokens_.is(brace - 1, tok::kw_mutable) ||
        !changes_.spelled(captures.begin) || !changes_.spelled(brace - 1))
      return;
    const bool is_default =
        captures.end - captures.begin == 3 && tokens_.is(captures.begin + 1, tok::equal);
    const offset_range specifiers{changes_.spelled(captures.end)->begin,
                                  changes_.spelled(brace - 1)->end};
    if (is_default) {
      changes_.replace({head().begin, specifiers.end}, "go");
    } else {
      changes_.replace(head(), "go ");
      changes_.replace(specifiers, "");
    }
    changes_.replace(close(), "");
  }

  const token_stream& tokens_;
  patch& changes_;
  const clang::CallExpr& call_;
  token_index name_;
  span whole_;
};

}  // namespace

std::string respell_as_operators(const source_index& code) {
  patch changes(code.tokens, code.tokens.files().main());
  for_each_in(code.calls_by_name, code.tokens.span_of(code.tokens.files().main()),
              [&](token_index name, const clang::CallExpr* call) {
                if (name >= 2) call_to_operator(code.tokens, changes, name, *call).convert();
              });
  return changes.apply();
}

}  // namespace cspc
