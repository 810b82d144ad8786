// The driver's services that need Clang's library.
#include <clang/Basic/Diagnostic.h>
#include <clang/Basic/FileManager.h>
#include <clang/Frontend/FrontendActions.h>
#include <clang/Tooling/JSONCompilationDatabase.h>
#include <clang/Tooling/Tooling.h>
#include <llvm/Support/FormatVariadic.h>
#include <llvm/Support/JSON.h>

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

std::unique_ptr<clang::tooling::CompilationDatabase> load_database(const std::string& path,
                                                                   std::string& error) {
  return clang::tooling::JSONCompilationDatabase::loadFromFile(
      path, error, clang::tooling::JSONCommandLineSyntax::Gnu);
}

std::vector<recorded_command> find_recorded_commands(const std::string& path,
                                                     const std::string& file, bool may_infer,
                                                     std::string& error) {
  auto database = load_database(path, error);
  if (!database) return {};
  if (may_infer) database = clang::tooling::inferMissingCompileCommands(std::move(database));
  std::vector<recorded_command> found;
  for (const clang::tooling::CompileCommand& each : database->getCompileCommands(file)) {
    if (!each.CommandLine.empty()) found.push_back({each.Directory, each.CommandLine});
  }
  if (found.empty()) error = "no entry for '" + file + "'";
  return found;
}

std::vector<std::string> list_recorded_files(const std::string& path) {
  std::string error;
  const auto database = load_database(path, error);
  return database ? database->getAllFiles() : std::vector<std::string>();
}

std::string rename_in_entries(const std::string& entries, const std::string& from,
                              const std::string& to, const std::vector<std::string>& flags) {
  // Each entry is followed by a comma.
  auto parsed = llvm::expectedToOptional(llvm::json::parse("[" + entries + "null]"));
  if (!parsed) return entries;
  std::string renamed;
  for (llvm::json::Value& each : llvm::drop_end(*parsed->getAsArray())) {
    llvm::json::Object* const entry = each.getAsObject();
    const llvm::json::Array* const given =
        entry != nullptr ? entry->getArray("arguments") : nullptr;
    if (given == nullptr) return entries;
    llvm::json::Array arguments;
    for (const llvm::json::Value& word : *given) {
      if (!llvm::is_contained(flags, word.getAsString().value_or("")))
        arguments.push_back(word == from ? to : word);
    }
    (*entry)["arguments"] = std::move(arguments);
    if ((*entry)["file"] == from) (*entry)["file"] = to;
    renamed += llvm::formatv("{0},\n", each);
  }
  return renamed;
}

}  // namespace

extern "C" const clang_module cspc_clang_module{
    transform,           summarise,         clang_accepts, find_recorded_commands,
    list_recorded_files, rename_in_entries, format_source};

}  // namespace cspc::driver
