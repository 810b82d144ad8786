// Runs Clang's front end. Each `command` is as for `transform`.
#pragma once

#include <clang/Frontend/CompilerInstance.h>
#include <clang/Frontend/FrontendAction.h>

#include <functional>
#include <set>
#include <string>
#include <vector>

namespace cspc {

/// Gets the finished AST, and the function definitions that Clang instantiated.
using ast_callback =
    std::function<void(clang::CompilerInstance&, llvm::ArrayRef<const clang::FunctionDecl*>)>;

struct parse_steps {
  /// The path of what `precompile` gave for this command, or empty.
  std::string precompiled_header;
  /// False stops the parse.
  std::function<bool(clang::CompilerInstance&)> before_opening;
  std::function<void(clang::CompilerInstance&)> before_lexing;
  /// Not called after an error.
  ast_callback finished;
};

/// False if there were errors.
bool parse(const std::vector<std::string>& command, clang::DiagnosticConsumer& consumer,
           parse_steps steps);

struct precompiled_header {
  /// Empty if there were errors.
  std::string bytes;
  /// What it looked for by `#include` and `__has_include`.
  std::set<std::string> header_names;
};

/// `text` takes the place of the command's source.
precompiled_header precompile(std::vector<std::string> command, const std::string& text);

/// False if there were errors.
bool run_action(const std::vector<std::string>& command, clang::DiagnosticConsumer& consumer,
                std::unique_ptr<clang::FrontendAction> action);

}  // namespace cspc
