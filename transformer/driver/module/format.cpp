#include "driver/module/format.hpp"

#include <clang/Format/Format.h>

namespace cspc::driver {

std::optional<std::string> format_source(const std::string& path, const std::string& text,
                                         std::string& error) {
  namespace tooling = clang::tooling;
  auto style = clang::format::getStyle("file", path, "LLVM", text);
  if (!style) {
    error = llvm::toString(style.takeError());
    return std::nullopt;
  }
  const auto whole = [](const std::string& code) {
    return tooling::Range(0, static_cast<unsigned>(code.size()));
  };
  const std::string sorted = llvm::cantFail(tooling::applyAllReplacements(
      text, clang::format::sortIncludes(*style, text, whole(text), path)));
  return llvm::cantFail(tooling::applyAllReplacements(
      sorted, clang::format::reformat(*style, sorted, whole(sorted), path)));
}

}  // namespace cspc::driver
