// The transformer's whole interface: one source file in, its new text out. Nothing here exposes
// Clang, or writes a file other than its cache.
#pragma once

#include "dataflow/whole_program_flow.hpp"

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

namespace cspc {

enum class backend : std::uint8_t { machine, stackful };

/// How the compiler that builds the output orders a call's arguments, which C++ leaves open.
/// Lowered code follows it, so that both back ends agree.
enum class argument_order : std::uint8_t { left_to_right, right_to_left };

/// Which of the locals that a function returns by name the compiler builds in the result's place.
enum class result_elision : std::uint8_t {
  none,
  /// GCC before 14: one in the outermost scope that every `return` names.
  sole_variable,
  /// Later GCC: the one that the first `return` names, if every `return` in its scope names it.
  first_variable,
  /// Clang: each that every `return` in its scope names.
  each_variable,
};

/// Where compilers give one program different meanings. The defaults are those of cspc's own Clang.
struct host_rules {
  result_elision elision = result_elision::each_variable;
  /// `__PRETTY_FUNCTION__` has Clang's spelling, and `decltype((capture))` Clang's type.
  bool is_clang = true;
  /// The variable of a `for` loop's condition is destroyed ahead of the increment.
  bool ends_condition_before_increment = false;
  /// A structured binding calls `get` while the temporaries of its initialiser live.
  bool binds_before_temporaries_end = false;
  /// In `a[i] = f()`, the left side is worked out ahead of the call.
  bool finds_place_before_call = false;
  /// A header beside a source that was named with no directory is `./name`.
  bool names_current_directory = true;
  /// All the temporaries of a range last through its loop. Nothing means as in Clang.
  std::optional<bool> extends_range_temporaries;
  /// The code is for a shared library, whose exported functions another module may replace.
  bool allows_interposition = false;
};

enum class explanation_format : std::uint8_t { none, text, dot };

enum class spelling : std::uint8_t { functions, operators };

/// The name of each warning, as it stands in `-Wno-NAME`.
inline constexpr std::string_view warning_names[] = {
    "csp-detached-reference", "csp-missing-return", "csp-implicit-this", "csp-lost-write",
    "csp-take-as-condition",  "csp-relayed",        "csp-not-lowered",
};

/// A check in the output that fails says this, followed by a label for the body that it is in. The
/// label has only letters, digits and `_`, and differs between translation units.
inline constexpr std::string_view failed_check_marker = "in lowered body ";
/// What one file's code calls and what parks in it, in so far as other files can tell.
struct call_summary {
  /// A function that is not inline, the overriders of a virtual one, or a type of function pointer.
  struct node {
    std::string name;
    /// As far as this file alone shows.
    bool parks = false;
    /// Indices of the nodes that it may call, directly or through code that has no node.
    std::vector<std::size_t> callees;
  };

  /// The name of the node that stands for all go blocks.
  static constexpr std::string_view blocks = "(blocks)";
  /// A file with this node must go through cspc, even if nothing in it parks.
  static constexpr std::string_view has_thread_locals = "(thread_locals)";
  /// Its callers read the floating-point exception flags.
  static constexpr std::string_view flag_read = "(flag_read)";
  /// Its callees may be the first of the user's functions that a block runs.
  static constexpr std::string_view block_start = "(block_start)";

  std::vector<node> nodes;
  flow_summary thread_locals;
};

/// What the merged summaries say about the nodes of one file.
struct program_facts {
  /// Before the name of a node that reaches `flag_read`.
  static constexpr std::string_view reads_flags = "reads flags:";
  /// Before the name of one that is also a callee of `block_start`.
  static constexpr std::string_view starts_block = "starts block:";

  /// Those that may park because of other files, the file's `thread_local_facts_of` the program,
  /// `has_thread_locals`, and the names with the prefixes below.
  std::set<std::string> parking;
  /// Those that may park and that a go block may reach.
  std::set<std::string> reached_by_blocks;
};

struct options {
  backend target = backend::machine;
  argument_order arguments = argument_order::right_to_left;
  host_rules host;
  /// Gives what the compiler's `-E -dD` makes of a text, or nothing if it fails. Unset if the
  /// compiler is the Clang that cspc itself uses.
  std::function<std::optional<std::string>(const std::string& text)> preprocess;
  /// If Clang finds errors, it parses again with these flags, which make it pass for the compiler.
  /// A library may offer a feature only to a compiler that it recognises.
  std::vector<std::string> flags_as_host;
  /// See pipeline/header_cache.hpp.
  bool caches_headers = false;
  explanation_format explain = explanation_format::none;
  bool strict = false;
  bool warnings_are_errors = false;
  std::vector<std::string> silenced_warnings;
  /// If set, only the main file's spelling is converted: nothing is lowered or inlined.
  std::optional<spelling> respell;
  /// With `respell` set to functions: fill `translation::respelled_headers` too.
  bool respells_headers = false;
  /// The labels of bodies that are not to be lowered. See `failed_check_marker`.
  std::set<std::string> rejected_bodies;
  /// Unless `strict`, a call is not lowered if that would lower more instantiations of templates in
  /// headers than this. Nothing means no limit.
  std::optional<std::size_t> lowering_budget = 24;
  /// If set, each function that may park and that another file could call is lowered.
  std::optional<program_facts> program;
};

struct translation {
  /// False if the original file can be compiled in place of `text`.
  bool changed = false;

  /// Compiles from any directory. Headers that changed are inlined, under `#line`.
  std::string text;
  /// The inlined headers. The compiler never opens them, so its dependency file lacks them.
  std::vector<std::string> inlined_headers;
  std::string explanation;
  /// The text of each header that has operators, by path. See `options::respells_headers`.
  std::map<std::string, std::string> respelled_headers;
  bool has_machines = false;
};

/// `command` is a Clang driver command that ends with one source file, such as
/// `{"clang++", "-std=c++17", "-resource-dir", dir, "in.cpp"}`. Diagnostics go to standard error.
/// Gives nothing if any of them was an error.
std::optional<translation> transform(const std::vector<std::string>& command,
                                     const options& settings);

struct summarised_source {
  /// Nothing if Clang found errors, which are not printed.
  std::optional<call_summary> calls;
  /// Every file that was read.
  std::vector<std::string> inputs;
};

summarised_source summarise(const std::vector<std::string>& command, const options& settings);

}  // namespace cspc
