#include "analysis/fact_finding.hpp"

#include "analysis/runtime_names.hpp"
#include "analysis/uses/changed_handles.hpp"
#include "analysis/uses/named_results.hpp"
#include "analysis/uses/variable_uses.hpp"

#include <clang/AST/ASTContext.h>
#include <llvm/Support/SaveAndRestore.h>

namespace cspc {
namespace {

using llvm::dyn_cast;
using llvm::isa;

/// The statement that `statement` ends with, if it does not end with a token of its own.
const clang::Stmt* trailing_statement(const clang::Stmt& statement) {
  if (const auto* const s = dyn_cast<clang::IfStmt>(&statement)) {
    return s->getElse() != nullptr ? s->getElse() : s->getThen();
  }
  if (const auto* const s = dyn_cast<clang::ForStmt>(&statement)) return s->getBody();
  if (const auto* const s = dyn_cast<clang::CXXForRangeStmt>(&statement)) return s->getBody();
  if (const auto* const s = dyn_cast<clang::WhileStmt>(&statement)) return s->getBody();
  if (const auto* const s = dyn_cast<clang::SwitchStmt>(&statement)) return s->getBody();
  if (const auto* const s = dyn_cast<clang::SwitchCase>(&statement)) return s->getSubStmt();
  if (const auto* const s = dyn_cast<clang::LabelStmt>(&statement)) return s->getSubStmt();
  if (const auto* const s = dyn_cast<clang::AttributedStmt>(&statement)) return s->getSubStmt();
  return nullptr;
}

class fact_finder {
 public:
  fact_finder(facts& found, const token_stream& tokens, const call_graph& graph,
              const clang::ASTContext& context)
      : found_(found), tokens_(tokens), graph_(graph), context_(context) {}

  void visit_function(const clang::FunctionDecl& instance, span braces) {
    instance_ = &instance;
    scope_end_ = braces.end;
    for (const clang::ParmVarDecl* const parameter : instance.parameters()) {
      declare(*parameter, braces.begin);
    }
    visit_statement(*instance.getBody());
    note_changed_handles(*instance.getBody(), tokens_, found_);
  }

 private:
  void visit_statement(const clang::Stmt& statement) {
    visit_by_kind(statement);
    const token_index first = tokens_.index_of(statement.getBeginLoc());
    const bool has_loop_hint = first == no_token && isa<clang::AttributedStmt>(statement);
    if (has_loop_hint || (first != no_token && tokens_.follows_statement_pragma(first))) {
      found_.under_pragma.insert(statement_span(statement, tokens_));
      // The pragma may name variables that Clang did not see.
      found_.has_unseen_uses = true;
    }
  }

  void visit_by_kind(const clang::Stmt& statement) {
    if (const auto* const expression = dyn_cast<clang::Expr>(&statement)) {
      visit_full_expression(*expression, value_use::discarded);
    } else if (const auto* const declarations = dyn_cast<clang::DeclStmt>(&statement)) {
      for (const clang::Decl* const declared : declarations->decls()) {
        if (const auto* const local = dyn_cast<clang::VarDecl>(declared)) visit_variable(*local);
      }
    } else if (const auto* const result = dyn_cast<clang::ReturnStmt>(&statement)) {
      if (result->getRetValue() != nullptr)
        visit_full_expression(*result->getRetValue(), value_use::used);
    } else if (isa<clang::SwitchCase, clang::LabelStmt, clang::AttributedStmt>(statement)) {
      found_.has_labels |= isa<clang::LabelStmt>(statement);
      visit_statement(*trailing_statement(statement));
    } else {
      visit_scope(statement);
    }
  }

  void visit_scope(const clang::Stmt& statement) {
    const span whole = statement_span(statement, tokens_);
    const llvm::SaveAndRestore scope(scope_end_, whole.valid() ? whole.end : scope_end_);
    const std::size_t outer_loops = loops_.size();
    if (const auto* const loop = dyn_cast<clang::CXXForRangeStmt>(&statement)) {
      visit_range_loop(*loop);
    } else {
      if (isa<clang::WhileStmt, clang::DoStmt>(statement)) loops_.push_back(whole.begin);
      if (const auto* const handler = dyn_cast<clang::CXXCatchStmt>(&statement)) {
        if (handler->getExceptionDecl() != nullptr) {
          declare(*handler->getExceptionDecl(), tokens_.span_of(handler->getHandlerBlock()).begin);
        }
      }
      visit_children(statement);
    }
    loops_.resize(outer_loops);
  }

  void visit_children(const clang::Stmt& statement) {
    const auto* const counted = dyn_cast<clang::ForStmt>(&statement);
    bool repeating = false;
    for_each_evaluated_child(statement, [&](const clang::Stmt& child) {
      if (counted != nullptr && &child != counted->getInit() && !std::exchange(repeating, true)) {
        loops_.push_back(tokens_.span_of(&child).begin);
      }
      visit_statement(child);
    });
  }

  void visit_range_loop(const clang::CXXForRangeStmt& loop) {
    const token_index keyword = tokens_.index_of(loop.getForLoc());
    const span header_park = loop_park_span(loop, tokens_);
    found_.range_loops[keyword].push_back(&loop);
    if (loop.getInit() != nullptr) visit_statement(*loop.getInit());
    visit_full_expression(*loop.getRangeInit(), value_use::used);
    loops_.push_back(header_park.begin);
    region_ = header_park;
    if (is_loop_over_channel(loop)) {
      add_park(header_park, park::kind::channel_loop);
    } else if (llvm::any_of(steps_of(loop), [&](const auto& step) {
                 return graph_.parking_call_in(*step.second).has_value();
               })) {
      add_park(header_park, park::kind::iterator);
    }
    if (is_loop_over_channel(*found_.range_loops[keyword].front()) != is_loop_over_channel(loop))
      add_implicit_park(header_park, reason::sometimes_a_channel, std::nullopt);
    // A loop keeps its iterators unless every instantiation is over a channel.
    if (found_.implicit_parks.count(header_park) != 0)
      found_.parks.sites[header_park].how = park::kind::implicit;
    declare(*loop.getLoopVariable(), tokens_.index_of(loop.getRParenLoc()));
    visit_statement(*loop.getBody());
  }

  void visit_variable(const clang::VarDecl& local) {
    token_index end = tokens_.index_of(local.getLocation()) + 1;
    if (const clang::Expr* const initialiser = local.getInit()) {
      const llvm::SaveAndRestore constant(in_constant_,
                                          local.isUsableInConstantExpressions(context_));
      visit_full_expression(*initialiser, value_use::used);
      if (const span tokens = tokens_.span_of(initialiser); tokens.valid()) end = tokens.end;
    }
    declare(local, end);
  }

  void declare(const clang::VarDecl& local, token_index scope_begin) {
    variable& entry = found_.variables[tokens_.index_of(local.getLocation())];
    entry.instances.push_back(&local);
    entry.scope = {scope_begin, scope_end_};
    if (!local.hasLocalStorage() || isa<clang::ParmVarDecl>(local)) return;
    note_destruction(local, local.getType());
    if (local.getInit() == nullptr) return;
    for_each_evaluated(*local.getInit(), [&](const clang::Stmt& node) {
      const auto* const temporary = dyn_cast<clang::MaterializeTemporaryExpr>(&node);
      if (temporary != nullptr && temporary->getExtendingDecl() != nullptr)
        note_destruction(local, temporary->getType());
    });
  }

  void note_destruction(const clang::VarDecl& local, clang::QualType type) {
    const auto destructor = destructor_of(type);
    if (!destructor || !graph_.may_park(*destructor)) return;
    found_.implicit_parks.try_emplace(
        only(tokens_.index_of(local.getLocation())),
        bailout(local.getLocation(), reason::destructor_of_local, local.getNameAsString())
            .stopping(destructor));
  }

  void visit_full_expression(const clang::Expr& whole, value_use use) {
    region_ = tokens_.span_of(&whole);
    explicit_calls_.clear();
    span last_written;
    for_each_written(whole, use, tokens_, [&](const occurrence& top) {
      last_written = top.tokens;
      visit_occurrence(top);
    });
    if (!region_.valid()) region_ = last_written;
    // Whatever else may park here is a call that nobody wrote.
    for_each_evaluated(whole, [&](const clang::Stmt& node) {
      if (explicit_calls_.contains(&node)) return;
      if (isa<clang::CXXDefaultArgExpr>(node) && graph_.parking_call_in(node))
        found_.with_parking_defaults.insert(region_);
      for_each_call(node, context_, [&](call_target target) {
        if (graph_.may_park(target) && !is_owned_by_variable(node, whole)) {
          add_implicit_park(last_written, reason_for_implicit(node), target);
        }
      });
      const auto* const call = dyn_cast<clang::CallExpr>(&node);
      const auto used =
          call != nullptr ? primitive_called_by(*call, tokens_.files()) : std::nullopt;
      if (used && !used->blocking) {
        add_implicit_park(last_written, reason_for_implicit(node),
                          call_target::direct(*call->getDirectCallee()));
      }
    });
  }

  /// The destructor of a variable or a result does not run in the expression that initialises it.
  [[nodiscard]] bool is_owned_by_variable(const clang::Stmt& node, const clang::Expr& whole) const {
    const auto* const temporary = dyn_cast<clang::CXXBindTemporaryExpr>(&node);
    if (temporary == nullptr ||
        temporary->IgnoreImplicit() != whole.IgnoreParens()->IgnoreImplicit()) {
      return false;
    }
    const auto found = found_.at(tokens_.span_of(temporary));
    return !found.empty() && (found.back().initialises_object || found.back().extended);
  }

  static reason reason_for_implicit(const clang::Stmt& node) {
    if (isa<clang::CXXConstructExpr>(node)) return reason::constructor;
    if (isa<clang::CXXBindTemporaryExpr, clang::CXXDeleteExpr>(node)) return reason::destructor;
    return reason::implicit_call;
  }

  void visit_occurrence(const occurrence& seen) {
    (seen.backs_a_list ? found_.lists : found_.occurrences)[seen.tokens]
        .emplace_back(seen)
        .instance = instance_;
    if (seen.extended && region_.valid()) found_.extending[region_] = {region_.end, scope_end_};
    if (const auto* const call = dyn_cast<clang::CallExpr>(seen.written)) {
      explicit_calls_.insert(call);
      const auto target = target_of(*call, context_);
      if (const auto used = primitive_called_by(*call, tokens_.files())) {
        if (!used->blocking) add_park(seen.tokens, park::kind::function);
      } else if (target && graph_.may_park(*target)) {
        add_park(seen.tokens, park::kind::function);
      }
    }
    for_each_operand(seen, tokens_, [&](const occurrence& operand) { visit_occurrence(operand); });
  }

  void add_park(span tokens, park::kind how) {
    if (in_constant_) return;
    park& site = found_.parks.sites[tokens];
    if (how != park::kind::implicit) site.how = how;
    site.region = region_.valid() ? region_ : tokens;
    site.loops = loops_;
  }

  void add_implicit_park(span tokens, reason why, std::optional<call_target> target) {
    if (!tokens.valid()) tokens = region_;
    if (!tokens.valid() || in_constant_) return;
    add_park(tokens, park::kind::implicit);
    found_.implicit_parks.try_emplace(
        tokens, bailout(tokens_.location(tokens.begin), why).stopping(target));
  }

  facts& found_;
  const token_stream& tokens_;
  const call_graph& graph_;
  const clang::ASTContext& context_;
  const clang::FunctionDecl* instance_ = nullptr;
  token_index scope_end_ = 0;
  span region_;
  /// The compiler evaluates this initialiser, so none of its calls is made when the program runs.
  bool in_constant_ = false;
  std::vector<token_index> loops_;
  llvm::DenseSet<const clang::Stmt*> explicit_calls_;
};

}  // namespace

const clang::Stmt& without_labels(const clang::Stmt& statement) {
  return isa<clang::SwitchCase, clang::LabelStmt, clang::AttributedStmt>(statement)
             ? without_labels(*trailing_statement(statement))
             : statement;
}

bool has_loop(const clang::Stmt& code) {
  return isa<clang::ForStmt, clang::CXXForRangeStmt, clang::WhileStmt>(code) ||
         llvm::any_of(code.children(), [](const clang::Stmt* child) {
           return child != nullptr && has_loop(*child);
         });
}

bool has_jump_target(const clang::Stmt& node, jump_targets wanted) {
  if (isa<clang::LabelStmt>(node) ||
      (wanted == jump_targets::labels_and_cases && isa<clang::SwitchCase>(node)))
    return true;
  if (isa<clang::SwitchStmt>(node)) wanted = jump_targets::labels;
  return !isa<clang::Expr>(node) && llvm::any_of(node.children(), [&](const clang::Stmt* child) {
    return child != nullptr && has_jump_target(*child, wanted);
  });
}

span statement_span(const clang::Stmt& statement, const token_stream& tokens) {
  const token_index first = tokens.index_of(statement.getBeginLoc());
  // A pragma that Clang takes for an attribute is no token.
  if (first == no_token && isa<clang::AttributedStmt>(statement))
    return statement_span(*trailing_statement(statement), tokens);
  // Clang loses the end of an alias in an init-statement.
  if (tokens.is(first, clang::tok::kw_using))
    return {first, tokens.find({first, no_token}, clang::tok::semi) + 1};
  const clang::Stmt* last = &statement;
  while (const clang::Stmt* const inner = trailing_statement(*last)) last = inner;
  span whole = tokens.span_of({statement.getBeginLoc(), last->getEndLoc()});
  if (!whole.valid()) return whole;
  if (!isa<clang::CompoundStmt, clang::DeclStmt, clang::NullStmt, clang::CXXTryStmt,
           clang::CXXCatchStmt>(last)) {
    // An expression's range may lack closing brackets that only the parser knew of.
    while (tokens.is(whole.end, clang::tok::r_paren) && tokens.partner(whole.end) >= whole.begin)
      ++whole.end;
    if (tokens.is(whole.end, clang::tok::semi)) ++whole.end;
  }
  return whole;
}

std::map<loop_step, const clang::Stmt*> steps_of(const clang::CXXForRangeStmt& loop) {
  const auto initialiser = [](const clang::DeclStmt* declared) {
    return llvm::cast<clang::VarDecl>(declared->getSingleDecl())->getInit();
  };
  if (loop.getBeginStmt() == nullptr) return {};
  return {{loop_step::begin, initialiser(loop.getBeginStmt())},
          {loop_step::end, initialiser(loop.getEndStmt())},
          {loop_step::compare, loop.getCond()},
          {loop_step::element, loop.getLoopVariable()->getInit()},
          {loop_step::advance, loop.getInc()}};
}

span loop_park_span(const clang::CXXForRangeStmt& loop, const token_stream& tokens) {
  return only(tokens.index_of(loop.getColonLoc()));
}

facts find_facts(const body& subject, const source_index& code, const call_graph& graph,
                 result_elision elision) {
  facts found;
  for (const clang::FunctionDecl* const instance : subject.instances) {
    fact_finder(found, code.tokens, graph, instance->getASTContext())
        .visit_function(*instance, subject.tokens);
    note_variable_uses(*instance->getBody(), code, found);
  }
  if (!code.host.near({subject.tokens.begin + 1, subject.tokens.end - 1}).empty()) {
    found.has_unseen_uses = true;
    for (auto& [name, local] : found.variables) local.may_be_reseated = true;
  }
  note_named_results(subject, code, elision, found);
  return found;
}

}  // namespace cspc
