#include "inspect/frame_names.hpp"

#include <backtrace.h>
#include <cxxabi.h>

#include <algorithm>
#include <cstdlib>
#include <memory>
#include <unordered_map>

#include "base/mutex.hpp"
#include "base/per_process.hpp"

namespace csp::detail {
namespace {

constexpr std::size_t nowhere = std::string_view::npos;

bool has_prefix(std::string_view text, std::string_view prefix) noexcept {
  return text.substr(0, prefix.size()) == prefix;
}

bool has_part(std::string_view text, std::string_view part) noexcept {
  return text.find(part) != nowhere;
}

/// Empty if the demangler gives up, as it does on some of the runtime's templates.
std::string demangled(const std::string& symbol) {
  if (!has_prefix(symbol, "_Z")) return symbol.substr(0, symbol.find('.'));
  const std::unique_ptr<char, void (*)(void*)> text(
      abi::__cxa_demangle(symbol.c_str(), nullptr, nullptr, nullptr), &std::free);
  return text != nullptr ? text.get() : "";
}

/// The length of the operator's name that `text` starts with, or zero.
std::size_t length_of_operator(std::string_view text) noexcept {
  constexpr std::string_view keyword = "operator";
  if (!has_prefix(text, keyword)) return 0;
  if (has_prefix(text.substr(keyword.size()), "()")) return keyword.size() + 2;
  if (has_prefix(text.substr(keyword.size()), " ")) return std::min(text.find('('), text.size());
  return std::min(text.find_first_not_of("<>=-[]", keyword.size()), text.size());
}

/// Leaves out a function's result, qualifiers and unnamed namespaces, and all in brackets.
std::string bare_name(std::string_view text) {
  std::string name;
  for (std::size_t at = 0, depth = 0; at < text.size(); ++at) {
    const std::string_view rest = text.substr(at);
    const char next = rest.front();
    if (const std::size_t length = length_of_operator(rest)) {
      if (depth == 0) name += rest.substr(0, length);
      at += length - 1;
    } else if (has_part("<({[", {&next, 1})) {
      if (depth++ == 0 && has_prefix(rest, "{lambda")) name += "{lambda}";
    } else if (has_part(">)}]", {&next, 1})) {
      if (depth != 0 && !(next == '>' && text[at - 1] == '-')) --depth;
    } else if (depth == 0 && next == ' ') {
      const std::size_t length = std::min(rest.find_first_of(" :", 1), rest.size());
      const std::string_view word = rest.substr(1, length - 1);
      if (word == "const" || word == "volatile" || word == "&" || word == "&&") {
        at += length - 1;
      } else if (!has_prefix(word, "[") && !has_prefix(word, "<")) {
        name.clear();
      }
    } else if (depth == 0 && (next != ':' || (!name.empty() && name.back() != ':'))) {
      name += next;
      if (has_prefix(rest, "::")) name += text[++at];
    }
  }
  return name;
}

/// cspc names the lowered copy of `f` as `f_csp_NUMBER_HASH`. Gives the length of `f`.
std::size_t find_lowered_suffix(std::string_view name) noexcept {
  constexpr std::string_view marker = "_csp_";
  for (std::size_t at = name.find(marker); at != nowhere; at = name.find(marker, at + 1)) {
    const std::string_view rest = name.substr(at + marker.size());
    const std::size_t digits = rest.find_first_not_of("0123456789");
    if (digits != 0 && digits != nowhere && rest[digits] == '_') return at;
  }
  return nowhere;
}

/// Where the name of a lambda starts, as GCC and Clang mangle it and as GCC's debug information
/// shortens it.
std::size_t find_lambda(std::string_view name) noexcept {
  if (name == "operator()") return 0;
  const std::size_t at = std::min({name.find("{lambda}"), name.find("$_"), name.find("'lambda")});
  return at == nowhere || at == 0 ? at : at - 2;
}

named_frame describe_frame(const std::string& symbol, const char* file, int line) {
  named_frame frame{frame_role::plumbing, bare_name(demangled(symbol)), file != nullptr ? file : "",
                    static_cast<unsigned>(line)};
  std::string& name = frame.function;
  frame.role = role_of(name, frame.file);
  const std::size_t lowered = find_lowered_suffix(name);
  const std::size_t lambda = find_lambda(name);
  if (frame.role == frame_role::users && lowered != nowhere) {
    frame.role = lambda == nowhere ? frame_role::lowered_entry : frame_role::lambda;
  } else if (frame.role == frame_role::users && lambda != nowhere) {
    frame.role = frame_role::lambda;
  }
  if (lowered != nowhere) {
    name.erase(lowered);
  } else if (lambda != nowhere) {
    name = lambda == 0 ? "lambda" : "lambda in " + name.substr(0, lambda);
  }
  return frame;
}

class frame_namer {
 public:
  const std::vector<named_frame>& frames_at(std::uintptr_t return_address) {
    const mutex_guard guard(lock_);
    const auto known = frames_.find(return_address);
    if (known != frames_.end()) return known->second;
    // The call is the instruction before.
    return frames_.emplace(return_address, look_up(return_address - 1)).first->second;
  }

 private:
  struct raw_frame {
    const char* function;
    const char* file;
    int line;
  };

  /// Nothing may be thrown through the library, so its answers go to a buffer of a fixed size.
  struct answers {
    static constexpr std::size_t capacity = 128;
    raw_frame frames[capacity];
    std::size_t count = 0;
    const char* symbol = nullptr;
  };

  /// A frame that cannot be named is left out.
  static void ignore_error(void* /*data*/, const char* /*message*/, int /*error*/) {}

  std::vector<named_frame> look_up(std::uintptr_t address) CSP_REQUIRES(lock_) {
    answers found;
    if (library_ == nullptr) library_ = backtrace_create_state(nullptr, 0, &ignore_error, nullptr);
    if (library_ == nullptr) return {};
    const auto on_line = [](void* data, std::uintptr_t, const char* file, int line,
                            const char* function) {
      auto& into = *static_cast<answers*>(data);
      into.frames[into.count++] = {function, file, line};
      return into.count == answers::capacity ? 1 : 0;
    };
    const auto on_symbol = [](void* data, std::uintptr_t, const char* name, std::uintptr_t,
                              std::uintptr_t) { static_cast<answers*>(data)->symbol = name; };
    backtrace_pcinfo(library_, address, on_line, &ignore_error, &found);
    backtrace_syminfo(library_, address, on_symbol, &ignore_error, &found);
    if (found.count == 0) found.frames[found.count++] = {nullptr, nullptr, 0};
    // GCC's debug information gives a local function only its last name.
    if (found.symbol != nullptr) found.frames[found.count - 1].function = found.symbol;

    std::vector<named_frame> named;
    for (std::size_t i = 0; i < found.count; ++i) {
      const raw_frame& each = found.frames[i];
      named.push_back(
          describe_frame(each.function != nullptr ? each.function : "", each.file, each.line));
    }
    return named;
  }

  mutex lock_{lock_rank::leaf};
  backtrace_state* library_ CSP_GUARDED_BY(lock_) = nullptr;
  std::unordered_map<std::uintptr_t, std::vector<named_frame>> frames_ CSP_GUARDED_BY(lock_);
};

}  // namespace

const std::vector<named_frame>& frames_at(std::uintptr_t return_address) {
  return per_process<frame_namer>().frames_at(return_address);
}

bool is_csp_header(std::string_view path) noexcept {
  return has_part(path, "include/csp/") || has_part(path, "/csp/detail/");
}

frame_role role_of(std::string_view function, std::string_view file) noexcept {
  if (function == "csp::detail::machine::calling_run::resume_calls")
    return frame_role::call_resumer;
  if (has_prefix(function, "csp::")) {
    const bool is_internal =
        has_prefix(function, "csp::detail::") || find_lambda(function) != nowhere;
    return is_internal ? frame_role::plumbing : frame_role::csp_interface;
  }
  const bool is_standard = has_prefix(function, "std::") || has_prefix(function, "__") ||
                           has_prefix(function, "pthread_") || has_part(file, "/include/c++/") ||
                           function == "_start";
  const bool is_plumbing = function.empty() || is_standard || is_csp_header(file) ||
                           has_part(function, "_fcontext") || has_part(file, "runtime/src/stack/");
  return is_plumbing ? frame_role::plumbing : frame_role::users;
}

}  // namespace csp::detail
