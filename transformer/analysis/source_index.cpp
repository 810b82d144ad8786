#include "analysis/source_index.hpp"

#include "analysis/runtime_names.hpp"
#include "analysis/types.hpp"

#include <clang/AST/ASTLambda.h>
#include <clang/AST/RecursiveASTVisitor.h>
#include <clang/Basic/SourceManager.h>
#include <clang/Lex/Lexer.h>
#include <llvm/Support/SaveAndRestore.h>

namespace cspc {
namespace {

using llvm::dyn_cast;

class indexer : public clang::RecursiveASTVisitor<indexer> {
  using base = clang::RecursiveASTVisitor<indexer>;

 public:
  explicit indexer(source_index& index) : index_(index), tokens_(index.tokens) {}

  bool TraverseDecl(clang::Decl* declaration) {
    if (declaration == nullptr || declaration->isFromASTFile()) return true;
    if (!llvm::isa<clang::NamespaceDecl, clang::LinkageSpecDecl>(declaration) &&
        declaration->getDeclContext() != nullptr &&
        declaration->getLexicalDeclContext()->getRedeclContext()->isFileContext() &&
        tokens_.files().containing(declaration->getLocation()) == nullptr) {
      return true;
    }
    const auto* const function = dyn_cast<clang::FunctionDecl>(declaration);
    const llvm::SaveAndRestore enclosing(function_, function != nullptr ? function : function_);
    const llvm::SaveAndRestore in_default(
        in_default_, in_default_ || llvm::isa<clang::FieldDecl, clang::ParmVarDecl>(declaration));
    const auto* const variable = dyn_cast<clang::VarDecl>(declaration);
    const llvm::SaveAndRestore constant(
        in_constant_,
        function == nullptr && (in_constant_ || llvm::isa<clang::StaticAssertDecl>(declaration) ||
                                (variable != nullptr && variable->isConstexpr())));
    return base::TraverseDecl(declaration);
  }

  bool TraverseTemplateArgumentLoc(const clang::TemplateArgumentLoc& argument) {
    const llvm::SaveAndRestore constant(in_constant_, true);
    return base::TraverseTemplateArgumentLoc(argument);
  }

  bool VisitArrayTypeLoc(clang::ArrayTypeLoc type) {
    if (!type.getTypePtr()->isVariableArrayType()) note_constant(type.getSizeExpr());
    return true;
  }

  bool VisitIfStmt(clang::IfStmt* branch) {
    if (branch->isConstexpr()) note_constant(branch->getCond());
    return true;
  }

  bool VisitCaseStmt(clang::CaseStmt* label) {
    note_constant(label->getLHS());
    return true;
  }

  bool VisitUsingDecl(clang::UsingDecl* declaration) {
    const token_index name = tokens_.index_of(declaration->getLocation());
    if (name != no_token && tokens_[name].file->can_be_inlined)
      index_.using_declarations[name] = declaration;
    return true;
  }

  bool TraverseLambdaExpr(clang::LambdaExpr* lambda) {
    add_body(*lambda->getCallOperator(), lambda);
    const llvm::SaveAndRestore<const clang::FunctionDecl*> enclosing(function_,
                                                                     lambda->getCallOperator());
    const llvm::SaveAndRestore constant(in_constant_, false);
    return base::TraverseLambdaExpr(lambda);
  }

  bool VisitFunctionDecl(clang::FunctionDecl* function) {
    if (function->isFirstDecl()) ++index_.overload_counts[function->getDeclName()];
    if (!function->doesThisDeclarationHaveABody()) return true;
    add_body(*function, nullptr);
    if (!function->isDependentContext() && is_users(*function))
      index_.root_functions.push_back(function);
    return true;
  }

  bool VisitVarDecl(clang::VarDecl* variable) {
    const clang::Expr* const initialiser = variable->getInit();
    if (initialiser == nullptr) return true;
    if (variable->isFileVarDecl() && !variable->isTemplated() && is_users(*variable)) {
      index_.root_initialisers.push_back(initialiser);
    }
    if (is_decltype_auto(variable->getType())) note_deduction(*initialiser);
    return true;
  }

  bool VisitReturnStmt(clang::ReturnStmt* result) {
    if (function_ != nullptr && result->getRetValue() != nullptr &&
        is_decltype_auto(function_->getDeclaredReturnType())) {
      note_deduction(*result->getRetValue());
    }
    return true;
  }

  bool VisitDecltypeTypeLoc(clang::DecltypeTypeLoc type) {
    if (const auto* const name = dyn_cast<clang::DeclRefExpr>(type.getUnderlyingExpr())) {
      const token_index keyword = tokens_.index_of(type.getDecltypeLoc());
      if (keyword == no_token) return true;
      index_.declared_type_uses[{keyword, tokens_.partner(keyword + 1) + 1}] = {
          declared_type_use::kind::specifier, name->getDecl()};
    }
    return true;
  }

  bool VisitTemplateTypeParmTypeLoc(clang::TemplateTypeParmTypeLoc type) {
    note_pack(type.getNameLoc(), type.getDecl());
    return true;
  }

  bool VisitTemplateTemplateParmDecl(clang::TemplateTemplateParmDecl* parameter) {
    if (parameter->isParameterPack()) index_.template_packs.insert(parameter->getIdentifier());
    return true;
  }

  bool VisitDeclRefExpr(clang::DeclRefExpr* name) {
    note_pack(name->getLocation(), name->getDecl());
    if (in_constant_) note_name_in_constant(*name);
    if (name->getDecl()->isCXXClassMember()) note_member(*name, name->getLocation());
    return true;
  }

  bool VisitMemberExpr(clang::MemberExpr* member) {
    note_member(*member, member->getMemberLoc());
    return true;
  }

  bool VisitOverloadExpr(clang::OverloadExpr* overloads) {
    if (overloads->getNamingClass() != nullptr) note_member(*overloads, overloads->getNameLoc());
    return true;
  }

  bool VisitPredefinedExpr(clang::PredefinedExpr* name) {
    const span at = tokens_.span_of(name);
    if (!at.valid()) return true;
    const std::string value = value_of(*name, at);
    if (name->getIdentKind() == clang::PredefinedIdentKind::PrettyFunction) {
      index_.pretty_names[at.begin] = {value, in_constant_};
    } else if (!value.empty() && value != "operator()") {
      index_.function_names[at] = value;
    }
    return true;
  }

  /// GCC adds a template's arguments to the name that `__builtin_FUNCTION()` gives.
  bool VisitSourceLocExpr(clang::SourceLocExpr* place) {
    const span at = tokens_.span_of(place);
    if (place->getIdentKind() == clang::SourceLocIdentKind::Function && at.valid() &&
        !in_default_ && function_ != nullptr && !function_->isDependentContext() &&
        function_->getIdentifier() != nullptr)
      index_.function_names[at] = function_->getName();
    return true;
  }

  bool VisitExpr(clang::Expr* node) {
    if (channel_operator_of(*node, tokens_.files()) != nullptr) {
      index_.channel_operators[tokens_.index_of(node->getExprLoc())] = node;
    } else if (llvm::isa<clang::PackExpansionExpr, clang::CXXFoldExpr>(node)) {
      index_.expansions[tokens_.span_of(node)] = node;
    } else if (node->getStmtClass() == clang::Stmt::CallExprClass) {
      const auto* const call = llvm::cast<clang::CallExpr>(node);
      const clang::Expr* const callee = call->getCallee()->IgnoreImpCasts();
      if (const auto* const name = dyn_cast<clang::DeclRefExpr>(callee)) {
        index_.calls_by_name[tokens_.index_of(name->getLocation())] = call;
      } else if (const auto* const overloads = dyn_cast<clang::UnresolvedLookupExpr>(callee)) {
        index_.calls_by_name[tokens_.index_of(overloads->getNameLoc())] = call;
      }
    }
    return true;
  }

  [[nodiscard]] bool is_users(const clang::Decl& declaration) const {
    const source_file* const file = tokens_.files().containing(declaration.getLocation());
    return file != nullptr && !file->belongs_to_csp;
  }

 private:
  void add_body(const clang::FunctionDecl& function, const clang::LambdaExpr* lambda) {
    const span braces =
        function.getBody() != nullptr ? tokens_.span_of(function.getBody()) : span{};
    if (!braces.valid() || function.isDefaulted() || index_.body_by_brace.count(braces.begin) != 0)
      return;
    body& added = index_.bodies.emplace_back();
    added.id = index_.bodies.size();
    added.function = &function;
    added.lambda = lambda;
    added.tokens = braces;
    added.is_in_default = in_default_;
    index_.body_by_brace[braces.begin] = &added;
  }

  /// Empty if it depends on the instantiation.
  [[nodiscard]] std::string value_of(const clang::PredefinedExpr& name, span at) const {
    if (const clang::StringLiteral* const known = name.getFunctionName())
      return known->getBytes().str();
    if (function_ == nullptr || name.getIdentKind() == clang::PredefinedIdentKind::PrettyFunction)
      return {};
    const clang::DeclContext* owner = function_;
    // An init-capture belongs to the function around its lambda.
    if (clang::isLambdaCallOperator(owner) && !tokens_.span_of(function_->getBody()).contains(at))
      owner = owner->getParent()->getParent();
    return clang::PredefinedExpr::ComputeName(name.getIdentKind(), llvm::cast<clang::Decl>(owner));
  }

  void note_constant(const clang::Expr* constant) {
    if (constant == nullptr) return;
    for_each_evaluated(*constant, [&](const clang::Stmt& node) {
      if (const auto* const name = dyn_cast<clang::DeclRefExpr>(&node))
        note_name_in_constant(*name);
    });
  }

  void note_name_in_constant(const clang::DeclRefExpr& name) {
    const auto* const local = dyn_cast<clang::VarDecl>(name.getDecl());
    if (local != nullptr && local->hasLocalStorage() &&
        name.isNonOdrUse() != clang::NOUR_Unevaluated)
      index_.named_in_constants.insert(tokens_.index_of(local->getLocation()));
  }

  void note_deduction(const clang::Expr& source) {
    const clang::Expr* bare = source.IgnoreImplicit();
    if (const auto* const copy = dyn_cast<clang::CXXConstructExpr>(bare);
        copy && copy->getNumArgs() == 1) {
      bare = copy->getArg(0)->IgnoreImplicit();
    }
    const auto* const name = dyn_cast<clang::DeclRefExpr>(bare);
    if (name != nullptr && tokens_.span_of(name) == tokens_.span_of(&source)) {
      index_.declared_type_uses[tokens_.span_of(name)] = {declared_type_use::kind::deduction,
                                                          name->getDecl()};
    }
  }

  template <class Name>
  void note_member(const Name& name, clang::SourceLocation place) {
    const token_index at = name.hasExplicitTemplateArgs() ? tokens_.index_of(place) : no_token;
    if (at != no_token &&
        tokens_.is(at - 1, clang::tok::period, clang::tok::arrow, clang::tok::coloncolon))
      index_.before_member_templates.insert(at - 1);
  }

  void note_pack(clang::SourceLocation place, const clang::NamedDecl* named) {
    if (named != nullptr && named->isParameterPack())
      index_.pack_mentions[tokens_.index_of(place)] = named;
  }

  source_index& index_;
  const token_stream& tokens_;
  const clang::FunctionDecl* function_ = nullptr;
  bool in_default_ = false;
  bool in_constant_ = false;
};

}  // namespace

source_index::source_index(clang::ASTContext& context, const token_stream& stream,
                           llvm::ArrayRef<const clang::FunctionDecl*> instantiated)
    : tokens(stream) {
  indexer visitor(*this);
  // What a precompiled header holds is none of the user's, and slow to load.
  for (clang::Decl* const each : context.getTranslationUnitDecl()->noload_decls())
    visitor.TraverseDecl(each);
  for (const clang::FunctionDecl* const function : instantiated) {
    const clang::FunctionDecl* const pattern = function->getTemplateInstantiationPattern();
    if (visitor.is_users(pattern != nullptr ? *pattern : *function))
      root_functions.push_back(function);
  }
  channel_operators.erase(no_token);
}

const body* source_index::written_body_of(const clang::FunctionDecl& function) const {
  const clang::FunctionDecl* written = &function;
  while (body_of(*written) == nullptr) {
    const clang::FunctionTemplateDecl* const generic = written->getDescribedFunctionTemplate();
    const auto* const member =
        generic != nullptr ? generic->getInstantiatedFromMemberTemplate() : nullptr;
    written = member != nullptr ? member->getTemplatedDecl()
                                : written->getInstantiatedFromMemberFunction();
    if (written == nullptr) return nullptr;
  }
  return body_of(*written);
}

body* source_index::body_of(const clang::FunctionDecl& function) const {
  const clang::Stmt* const code = function.getBody();
  if (code == nullptr) return nullptr;
  const auto found = body_by_brace.find(tokens.index_of(code->getBeginLoc()));
  return found != body_by_brace.end() ? found->second : nullptr;
}

}  // namespace cspc
