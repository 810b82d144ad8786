#include "pipeline/library_errors.hpp"

#include <clang/Sema/Sema.h>

namespace cspc {

/// Its callers must not depend on its body, as they do on a deduced result or a constant.
bool library_error_filter::is_parsing_a_library_template() const {
  if (compiler_ == nullptr || !compiler_->hasSema()) return false;
  const clang::Sema& parser = compiler_->getSema();
  const clang::FunctionDecl* const function = parser.getCurFunctionDecl();
  return function != nullptr && function->isTemplated() && !parser.inTemplateInstantiation() &&
         !function->isConstexpr() &&
         function->getDeclaredReturnType()->getContainedDeducedType() == nullptr &&
         compiler_->getSourceManager().isInSystemHeader(function->getLocation());
}

void library_error_filter::HandleDiagnostic(clang::DiagnosticsEngine::Level severity,
                                            const clang::Diagnostic& diagnostic) {
  if (severity == clang::DiagnosticsEngine::Error && getNumErrors() == 0 &&
      is_parsing_a_library_template()) {
    // The engine forgets that there was an error, and so drops the notes that follow it too.
    return compiler_->getDiagnostics().Reset(/*soft=*/true);
  }
  DiagnosticConsumer::HandleDiagnostic(severity, diagnostic);
  next_.HandleDiagnostic(severity, diagnostic);
}

}  // namespace cspc
