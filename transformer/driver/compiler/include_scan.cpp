// The scan follows every #include, whatever #if it stands under, into every directory that has a
// file of that name, so it reaches a superset of what the compiler reads. It does not know the
// compiler's private directories, which hold only the standard library. Where it cannot follow,
// as with `#include MACRO`, it asks the compiler's preprocessor.
#include "driver/compiler/include_scan.hpp"

#include <sys/stat.h>

#include <cstdlib>
#include <set>
#include <tuple>
#include <utility>

#include "driver/system/encoding.hpp"
#include "driver/system/files.hpp"
#include "driver/system/process.hpp"

namespace cspc::driver {
namespace {

enum class reach : std::uint8_t { no, yes, unknown };

bool names_csp_header(std::string_view name) {
  return starts_with(name, "csp/") || contains(name, "/csp/csp.hpp");
}

words search_path(const compiler_call& call) {
  words directories;
  for (const argument& option : call.options()) {
    if (is_one_of(option.name,
                  {"-I", "-iquote", "-isystem", "-idirafter", "-cxx-isystem", "-isystem-after"})) {
      directories.push_back(option.value);
    }
  }
  for (const char* variable : {"CPATH", "CPLUS_INCLUDE_PATH"}) {
    if (const char* list = std::getenv(variable)) append(directories, split(list, ':'));
  }
  const std::string root = call.find("-isysroot").value_or(call.find("--sysroot").value_or(""));
  append(directories, {root + "/usr/local/include", root + "/usr/include"});
  for (std::string& directory : directories) {
    if (directory.empty()) directory = ".";
    if (directory.front() == '=') directory.replace(0, 1, root);
    if (const auto rest = after("$SYSROOT", directory)) directory = root + *rest;
  }
  return directories;
}

/// Whether the call makes the compiler read headers in a way that the scan does not model.
bool hides_includes(const compiler_call& call) {
  const std::vector<argument> options = call.options();
  return std::any_of(options.begin(), options.end(), [](const argument& option) {
    return starts_with_any(option.name, {"-iwithprefix", "-ivfsoverlay", "--config", "-trigraphs"});
  });
}

std::string without_line_splices(std::string_view text) {
  std::string joined;
  joined.reserve(text.size());
  for (auto at = text.find('\\'); at != std::string_view::npos; at = text.find('\\')) {
    const auto end = std::min(text.find_first_not_of(" \t\r", at + 1), text.size());
    const bool is_splice = text.substr(end, 1) == "\n";
    joined += text.substr(0, is_splice ? at : at + 1);
    text.remove_prefix(is_splice ? end + 1 : at + 1);
  }
  return joined += text;
}

/// Whether only blanks, or the end of a comment, precede `position` on its line.
bool may_start_directive(std::string_view text, std::size_t position) {
  const auto last = text.substr(0, position).find_last_not_of(" \t\f\v");
  return last == std::string_view::npos || is_one_of(text.substr(last, 1), {"\n", "\r"}) ||
         text.substr(0, last + 1) == utf8_byte_order_mark ||
         (last > 0 && text.substr(last - 1, 2) == "*/");
}

std::string_view without_leading_blanks(std::string_view text) {
  for (;;) {
    text.remove_prefix(std::min(text.find_first_not_of(" \t\f\v"), text.size()));
    const auto comment_end = starts_with(text, "/*") ? text.find("*/", 2) : std::string_view::npos;
    if (comment_end == std::string_view::npos) return text;
    text.remove_prefix(comment_end + 2);
  }
}

class include_scanner {
 public:
  explicit include_scanner(const compiler_call& call) : directories_(search_path(call)) {
    for (const argument& option : call.options()) {
      if (is_one_of(option.name, {"-include", "-imacros"})) follow(option.value, ".");
    }
  }

  reach scan(const std::string& source) {
    enqueue(source);
    while (verdict_ == reach::no && !pending_.empty()) {
      const fs::path path = std::move(pending_.back());
      pending_.pop_back();
      if (const auto text = read_file(path)) scan_file(path, *text);
    }
    return verdict_;
  }

 private:
  void scan_file(const fs::path& path, const std::string& bytes) {
    // The transformer names the cause, where a compiler would list every stray byte.
    if (wide_encoding_of(bytes)) verdict_ = reach::yes;
    const std::string text = without_line_splices(bytes);
    const std::string directory = path.has_parent_path() ? path.parent_path() : ".";
    for (const std::string_view hash : {"#", "%:"}) {
      for (auto at = text.find(hash); at != std::string::npos; at = text.find(hash, at + 1)) {
        if (verdict_ == reach::yes) return;
        if (may_start_directive(text, at)) {
          scan_directive(std::string_view(text).substr(at + hash.size()), directory);
        }
      }
    }
  }

  void scan_directive(std::string_view text, const std::string& directory) {
    text = without_leading_blanks(text);
    const std::string_view keyword =
        text.substr(0, text.find_first_not_of("abcdefghijklmnopqrstuvwxyz_"));
    if (!is_one_of(keyword, {"include", "include_next", "import"})) return;
    text = without_leading_blanks(text.substr(keyword.size()));
    const bool is_quoted = starts_with(text, "\"");
    if (!is_quoted && !starts_with(text, "<")) {
      verdict_ = reach::unknown;
      return;
    }
    const auto end = text.find_first_of(is_quoted ? "\"\n" : ">\n", 1);
    follow(std::string(text.substr(1, end - 1)), is_quoted ? directory : "");
  }

  /// `first_directory` is where a quoted name is looked for first; empty for `<name>`.
  void follow(const std::string& name, const std::string& first_directory) {
    if (names_csp_header(name)) verdict_ = reach::yes;
    if (!first_directory.empty()) enqueue(fs::path(first_directory) / name);
    if (!searched_names_.insert(name).second) return;
    for (const std::string& directory : directories_) enqueue(fs::path(directory) / name);
  }

  /// A file counts once for each directory that holds it, since a link to it from elsewhere has
  /// other neighbours to include.
  void enqueue(fs::path path) {
    struct stat file{};
    struct stat directory{};
    if (::stat(path.c_str(), &file) != 0) return;
    ::stat((path.parent_path() / ".").c_str(), &directory);
    if (seen_files_.emplace(file.st_dev, file.st_ino, directory.st_ino).second) {
      pending_.push_back(std::move(path));
    }
  }

  words directories_;
  std::set<std::string> searched_names_;
  std::set<std::tuple<dev_t, ino_t, ino_t>> seen_files_;
  std::vector<fs::path> pending_;
  reach verdict_ = reach::no;
};

bool preprocessor_may_reach_csp(const compiler_call& call, const std::string& source) {
  words command{call.compiler};
  for (const argument& option : call.options()) {
    if (!selects_output(option) && option.name != "-include-pch") append(command, option.as_typed);
  }
  append(command, {"-w", "-M", "-MG", "-x", "c++", source});
  const program_output headers = capture(command);
  // -MG lists a header that was not found under the name that it was included by.
  return !headers.succeeded || contains(headers.text, "csp/detail/") ||
         contains(headers.text, " csp/");
}

}  // namespace

bool may_use_csp(const compiler_call& call, const std::string& source) {
  if (!is_file(source)) return false;
  const reach verdict = include_scanner(call).scan(source);
  if (verdict == reach::yes) return true;
  if (verdict == reach::no && !hides_includes(call)) return false;
  return preprocessor_may_reach_csp(call, source);
}

bool finds_csp_headers(const compiler_call& call) {
  const words directories = search_path(call);
  return std::any_of(directories.begin(), directories.end(), [](const std::string& directory) {
    return is_file(directory + "/csp/csp.hpp");
  });
}

}  // namespace cspc::driver
