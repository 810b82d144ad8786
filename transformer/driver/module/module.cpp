// The driver's services that need Clang's library.
#include <clang/Basic/Diagnostic.h>
#include <clang/Basic/FileManager.h>
#include <clang/Frontend/FrontendActions.h>
#include <clang/Tooling/JSONCompilationDatabase.h>
#include <clang/Tooling/Tooling.h>

#include "driver/clang_module.hpp"
#include "driver/module/format.hpp"

namespace cspc::driver {
namespace {

bool clang_accepts(const std::vector<std::string>& flags) {
  std::vector<std::string> command{"clang++", "-fsyntax-only", "-w"};
  command.insert(command.end(), flags.begin(), flags.end());
  command.insert(command.end(), {"-fno-caret-diagnostics", "-x", "c++", "/dev/null"});
  const auto files = llvm::makeIntrusiveRefCnt<clang::FileManager>(clang::FileSystemOptions());
  clang::DiagnosticConsumer silent_counter;
  clang::tooling::ToolInvocation invocation(
      std::move(command), std::make_unique<clang::PreprocessOnlyAction>(), files.get());
  invocation.setDiagnosticConsumer(&silent_counter);
  return invocation.run() && silent_counter.getNumErrors() == 0;
}

std::optional<recorded_command> find_recorded_command(const std::string& path,
                                                      const std::string& file, bool may_infer,
                                                      std::string& error) {
  namespace tooling = clang::tooling;
  std::unique_ptr<tooling::CompilationDatabase> database =
      tooling::JSONCompilationDatabase::loadFromFile(path, error,
                                                     tooling::JSONCommandLineSyntax::Gnu);
  if (!database) return std::nullopt;
  if (may_infer) database = tooling::inferMissingCompileCommands(std::move(database));
  const std::vector<tooling::CompileCommand> commands = database->getCompileCommands(file);
  if (commands.empty() || commands.front().CommandLine.empty()) {
    error = "no entry for '" + file + "'";
    return std::nullopt;
  }
  return recorded_command{commands.front().Directory, commands.front().CommandLine};
}

}  // namespace

extern "C" const clang_module cspc_clang_module{transform, summarise, clang_accepts,
                                                find_recorded_command, format_source};

}  // namespace cspc::driver
