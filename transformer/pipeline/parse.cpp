#include "pipeline/parse.hpp"

#include "analysis/runtime_names.hpp"
#include "pipeline/library_errors.hpp"

#include <clang/Lex/HeaderSearchOptions.h>
#include <clang/Lex/Preprocessor.h>
#include <clang/Lex/PreprocessorOptions.h>
#include <clang/Serialization/ASTWriter.h>
#include <clang/Tooling/Tooling.h>

namespace cspc {
namespace {

/// The plain functions of the standard library and of Boost, with what they instantiate, take a
/// good part of a parse. They never park, and call no code of the user's by name.
bool has_needless_body(const clang::Decl& function) {
  return !function.isTemplated() &&
         function.getASTContext().getSourceManager().isInSystemHeader(function.getLocation()) &&
         (is_within_namespace(function, "std") || is_within_namespace(function, "boost"));
}

class ast_receiver : public clang::ASTConsumer {
 public:
  ast_receiver(clang::CompilerInstance& compiler, const ast_callback& finished)
      : compiler_(compiler), finished_(finished) {}

  bool HandleTopLevelDecl(clang::DeclGroupRef group) override {
    for (const clang::Decl* const declared : group) {
      const auto* const function = llvm::dyn_cast<clang::FunctionDecl>(declared);
      if (function != nullptr && function->isTemplateInstantiation())
        instantiated_.push_back(function);
    }
    return true;
  }

  bool shouldSkipFunctionBody(clang::Decl* function) override {
    return has_needless_body(*function);
  }

  void HandleTranslationUnit(clang::ASTContext& /*context*/) override {
    if (!compiler_.getDiagnostics().hasErrorOccurred()) finished_(compiler_, instantiated_);
  }

 private:
  clang::CompilerInstance& compiler_;
  const ast_callback& finished_;
  std::vector<const clang::FunctionDecl*> instantiated_;
};

class parse_action : public clang::ASTFrontendAction {
 public:
  parse_action(parse_steps steps, library_error_filter& filter)
      : steps_(std::move(steps)), filter_(filter) {}

 private:
  bool BeginInvocation(clang::CompilerInstance& compiler) override {
    // Stops Clang's own count of errors, which lacks cspc's.
    compiler.getDiagnosticOpts().ShowCarets = false;
    compiler.getFrontendOpts().SkipFunctionBodies = true;
    // The process ends soon.
    compiler.getFrontendOpts().DisableFree = true;
    compiler.getPreprocessorOpts().ImplicitPCHInclude = steps_.precompiled_header;
    // Otherwise Clang would not notice that the standard library has been updated.
    compiler.getHeaderSearchOpts().ModulesValidateSystemHeaders = true;
    filter_.attach(compiler);
    return steps_.before_opening(compiler);
  }

  std::unique_ptr<clang::ASTConsumer> CreateASTConsumer(clang::CompilerInstance& compiler,
                                                        llvm::StringRef /*file*/) override {
    return std::make_unique<ast_receiver>(compiler, steps_.finished);
  }

  void ExecuteAction() override {
    if (steps_.before_lexing) steps_.before_lexing(getCompilerInstance());
    ASTFrontendAction::ExecuteAction();
  }

  parse_steps steps_;
  library_error_filter& filter_;
};

/// Clang's driver wants a source that exists. This one gets other contents.
constexpr llvm::StringLiteral header_list_path = "/dev/null";

class header_name_recorder : public clang::PPCallbacks {
 public:
  explicit header_name_recorder(std::set<std::string>& names) : names_(names) {}

  void InclusionDirective(clang::SourceLocation /*hash*/, const clang::Token& /*keyword*/,
                          llvm::StringRef name, bool /*angled*/,
                          clang::CharSourceRange /*name_range*/,
                          clang::OptionalFileEntryRef /*file*/, llvm::StringRef /*search_path*/,
                          llvm::StringRef /*relative_path*/, const clang::Module* /*module*/,
                          bool /*imported*/, clang::SrcMgr::CharacteristicKind /*kind*/) override {
    names_.insert(name.str());
  }

  void HasInclude(clang::SourceLocation /*place*/, llvm::StringRef name, bool /*angled*/,
                  clang::OptionalFileEntryRef /*file*/,
                  clang::SrcMgr::CharacteristicKind /*kind*/) override {
    names_.insert(name.str());
  }

 private:
  std::set<std::string>& names_;
};

class precompile_action : public clang::ASTFrontendAction {
 public:
  precompile_action(const std::string& text, std::shared_ptr<clang::PCHBuffer> output,
                    std::set<std::string>& header_names)
      : text_(text), output_(std::move(output)), header_names_(header_names) {}

 private:
  struct generator : clang::PCHGenerator {
    using PCHGenerator::PCHGenerator;
    bool shouldSkipFunctionBody(clang::Decl* function) override {
      return has_needless_body(*function);
    }
  };

  clang::TranslationUnitKind getTranslationUnitKind() override { return clang::TU_Prefix; }

  bool BeginInvocation(clang::CompilerInstance& compiler) override {
    compiler.getDiagnosticOpts().ShowCarets = false;
    compiler.getFrontendOpts().SkipFunctionBodies = true;
    compiler.getLangOpts().CompilingPCH = true;
    compiler.getLangOpts().PCHInstantiateTemplates = true;
    compiler.getPreprocessorOpts().Includes.clear();
    compiler.getPreprocessorOpts().addRemappedFile(
        header_list_path, llvm::MemoryBuffer::getMemBuffer(text_, header_list_path).release());
    return true;
  }

  std::unique_ptr<clang::ASTConsumer> CreateASTConsumer(clang::CompilerInstance& compiler,
                                                        llvm::StringRef /*file*/) override {
    compiler.getPreprocessor().addPPCallbacks(
        std::make_unique<header_name_recorder>(header_names_));
    return std::make_unique<generator>(compiler.getPreprocessor(), compiler.getModuleCache(),
                                       /*OutputFile=*/"", /*isysroot=*/"", output_,
                                       compiler.getFrontendOpts().ModuleFileExtensions);
  }

  const std::string& text_;
  std::shared_ptr<clang::PCHBuffer> output_;
  std::set<std::string>& header_names_;
};

}  // namespace

bool run_action(const std::vector<std::string>& command, clang::DiagnosticConsumer& consumer,
                std::unique_ptr<clang::FrontendAction> action) {
  const llvm::IntrusiveRefCntPtr<clang::FileManager> files(new clang::FileManager({}));
  clang::tooling::ToolInvocation invocation(command, std::move(action), files.get());
  invocation.setDiagnosticConsumer(&consumer);
  return invocation.run();
}

bool parse(const std::vector<std::string>& command, clang::DiagnosticConsumer& consumer,
           parse_steps steps) {
  library_error_filter filter(consumer);
  return run_action(command, filter, std::make_unique<parse_action>(std::move(steps), filter));
}

precompiled_header precompile(std::vector<std::string> command, const std::string& text) {
  const auto output = std::make_shared<clang::PCHBuffer>();
  clang::DiagnosticConsumer silent;
  command.back() = header_list_path;
  precompiled_header made;
  if (run_action(command, silent,
                 std::make_unique<precompile_action>(text, output, made.header_names)))
    made.bytes.assign(output->Data.begin(), output->Data.end());
  return made;
}

}  // namespace cspc
