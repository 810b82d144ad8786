// Clang's preprocessor chose the text that cspc analyses, but the host compiler's chooses the text
// that runs. This compares the two, token by token, in the user's files.
#pragma once

#include "syntax/token_stream.hpp"

#include <llvm/ADT/ArrayRef.h>
#include <llvm/ADT/StringSet.h>

#include <map>
#include <string>
#include <vector>

namespace cspc {

/// A place where the two read different code. The values of literals do not count, nor do
/// attributes and keywords that are only hints.
struct host_difference {
  /// What Clang read, which may be nothing. Invalid in a header that only the host reads.
  span tokens;
  /// What the host reads instead.
  std::vector<std::string> words;
  /// If the macro use that it lies in is expanded, `respelling` puts the host's words in place.
  bool is_respelled = false;
};

/// Turns Clang's expansion of a macro into the host's.
struct respelling {
  std::map<token_index, std::string> in_place_of;
  std::map<token_index, std::string> ahead_of;
};

struct host_reading {
  /// The host is another compiler, so system headers, which are not compared, may differ too.
  bool is_other_compiler = false;
  /// Its preprocessor could not be run, so anything may differ.
  bool is_unknown = false;
  /// In the order of their tokens.
  std::vector<host_difference> differences;
  respelling in_macros;
  /// Every macro that the host defines.
  llvm::StringSet<> macros;
  /// The classes that have a destructor, a copy or a move for only one of the two.
  llvm::StringSet<> disputed_classes;

  /// Whether a declaration in the user's files may mean something else to the host.
  [[nodiscard]] bool differs() const { return is_unknown || !differences.empty(); }
  /// The differences that overlap `tokens`, and the insertions at either of its ends.
  [[nodiscard]] llvm::ArrayRef<host_difference> near(span tokens) const;
};

/// `preprocessed` is the host's `-E -dD` of the stand-in text.
host_reading compare_with_host(const std::string& preprocessed, const token_stream& tokens);

}  // namespace cspc
