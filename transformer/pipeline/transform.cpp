// Runs Clang once over the stand-in text, then each stage in turn: analysis, diagnostics, lowering.
#include "transform.hpp"

#include "checks/captures.hpp"
#include "checks/hazards.hpp"
#include "checks/hidden_warnings.hpp"
#include "checks/misuse.hpp"
#include "eligibility/host/host_differences.hpp"
#include "explain/explain.hpp"
#include "guards/plan_guards.hpp"
#include "lowering/context/twin_names.hpp"
#include "lowering/file/assembly.hpp"
#include "lowering/file/host_query.hpp"
#include "lowering/file/machines.hpp"
#include "lowering/file/operators.hpp"
#include "lowering/statement/guards.hpp"
#include "pipeline/header_cache.hpp"
#include "pipeline/parse.hpp"
#include "pipeline/planning.hpp"
#include "respelling/respell.hpp"

#include <clang/Frontend/Utils.h>
#include <clang/Lex/PreprocessorOptions.h>
#include <llvm/Support/FileSystem.h>
#include <llvm/Support/thread.h>
#include <csignal>

namespace cspc {
namespace {

/// Only a compiler knows a frame's size, so the output is parsed in turn.
machine_sizes measure(const std::vector<std::string>& command, const std::string& output) {
  machine_sizes sizes;
  clang::IgnoringDiagConsumer silent;
  parse_steps steps;
  steps.before_opening = [&](clang::CompilerInstance& compiler) {
    const llvm::StringRef path = compiler.getFrontendOpts().Inputs.front().getFile();
    compiler.getPreprocessorOpts().addRemappedFile(
        path, llvm::MemoryBuffer::getMemBuffer(output, path).release());
    return true;
  };
  steps.finished = [&](clang::CompilerInstance& compiler, auto /*instantiated*/) {
    sizes = measure_machines(compiler.getASTContext());
  };
  parse(command, silent, std::move(steps));
  return sizes;
}

/// Lets a handler report that this thread's stack overflowed.
class signal_stack {
 public:
  signal_stack() {
    stack_t own{};
    own.ss_sp = bytes_.data();
    own.ss_size = bytes_.size();
    ::sigaltstack(&own, &previous_);
  }
  signal_stack(const signal_stack&) = delete;
  signal_stack& operator=(const signal_stack&) = delete;
  ~signal_stack() { ::sigaltstack(&previous_, nullptr); }

 private:
  std::vector<char> bytes_ = std::vector<char>(65536);
  stack_t previous_{};
};

/// Clang and cspc both recurse on the nesting of the source. Only the pages in use cost memory.
void on_a_deep_stack(llvm::function_ref<void()> work) {
  constexpr unsigned stack_bytes = 1U << 30U;
  llvm::thread(std::optional(stack_bytes), [&] {
    const signal_stack for_crash_reports;
    work();
  }).join();
}

/// One way to have Clang read the source.
struct reading {
  std::vector<std::string> command;
  std::string precompiled_header;
  /// Its errors are the ones to report if no reading succeeds.
  bool is_plain = false;
};

/// Tries each way in turn, until `read` says that Clang found no error.
void read_source(const std::vector<std::string>& command, const options& settings,
                 llvm::function_ref<bool(const reading&)> read) {
  on_a_deep_stack([&] {
    const std::string cached = settings.caches_headers ? cached_headers_for(command) : "";
    if (!cached.empty() && read({command, cached})) return;
    if (read({command, "", true})) {
      if (!cached.empty()) std::ignore = llvm::sys::fs::remove(cached);
    } else if (!settings.flags_as_host.empty()) {
      reading as_host{command, ""};
      as_host.command.insert(as_host.command.begin() + 1, settings.flags_as_host.begin(),
                             settings.flags_as_host.end());
      read(as_host);
    }
  });
}

struct input_lister : clang::DependencyCollector {
  bool sawDependency(llvm::StringRef path, bool from_module, bool /*is_system*/,
                     bool is_module_file, bool is_missing) override {
    return !is_module_file &&
           DependencyCollector::sawDependency(path, from_module, false, is_module_file, is_missing);
  }
  bool needSystemDependencies() override { return true; }
};

/// Calls `use` unless the source has errors, which are not printed. Gives the files that were read.
std::vector<std::string> analyse(const std::vector<std::string>& command, const options& settings,
                                 llvm::function_ref<void(source_index&, const call_graph&)> use) {
  std::shared_ptr<input_lister> inputs;
  read_source(command, settings, [&](const reading& way) {
    source_files files(alt_statements::expanded);
    inputs = std::make_shared<input_lister>();
    clang::DiagnosticConsumer silent;
    parse_steps steps;
    steps.precompiled_header = way.precompiled_header;
    steps.before_opening = [&](clang::CompilerInstance& compiler) {
      compiler.addDependencyCollector(inputs);
      return files.substitute_main_file(compiler);
    };
    steps.before_lexing = [&](clang::CompilerInstance& compiler) { files.watch(compiler); };
    steps.finished = [&](clang::CompilerInstance& compiler, auto instantiated) {
      clang::ASTContext& context = compiler.getASTContext();
      const token_stream tokens(files, compiler.getPreprocessor());
      source_index code(context, tokens, instantiated);
      use(code, call_graph(context, files, code.root_functions, code.root_initialisers));
    };
    return parse(way.command, silent, std::move(steps));
  });
  return inputs->getDependencies();
}

class transformation {
 public:
  transformation(const reading& way, const options& settings)
      : way_(way),
        settings_(settings),
        files_(!settings.respell                         ? alt_statements::expanded
               : settings.respell == spelling::operators ? alt_statements::kept
                                                         : alt_statements::expanded_for_readers,
               settings.host.names_current_directory),
        report_(files_, settings) {}

  std::optional<translation> run() {
    parse_steps steps;
    steps.precompiled_header = way_.precompiled_header;
    steps.before_opening = [&](clang::CompilerInstance& compiler) {
      return files_.substitute_main_file(compiler);
    };
    steps.before_lexing = [&](clang::CompilerInstance& compiler) {
      files_.watch(compiler);
      report_.attach(compiler);
    };
    steps.finished = [&](clang::CompilerInstance& compiler, auto instantiated) {
      was_parsed_ = true;
      translate(compiler, instantiated);
    };
    if (!parse(way_.command, report_, std::move(steps)) || report_.failed()) return std::nullopt;
    return std::move(result_);
  }

  /// Whether Clang itself found no error.
  [[nodiscard]] bool was_parsed() const { return was_parsed_; }
  [[nodiscard]] std::string messages() const { return report_.printed().str(); }

 private:
  void translate(clang::CompilerInstance& compiler,
                 llvm::ArrayRef<const clang::FunctionDecl*> instantiated) {
    clang::ASTContext& context = compiler.getASTContext();
    const token_stream tokens(files_, compiler.getPreprocessor());
    source_index code(context, tokens, instantiated);
    if (settings_.respell) {
      result_ = respell(code);
      return;
    }
    const std::uint64_t fingerprint = tokens.fingerprint();
    for (body& each : code.bodies)
      each.is_rejected = settings_.rejected_bodies.count(label_of(each, fingerprint)) != 0;
    const call_graph graph(context, files_, code.root_functions, code.root_initialisers,
                           settings_.program);
    const std::unique_ptr<const file_plan> plan = plan_for_host(context, code, graph);
    const file_plan& planned = *plan;
    report_misuse(code, graph, planned, report_);
    report_hazards(code, report_);
    report_misleading_captures(code, report_);
    report_hidden_warnings(tokens, planned, settings_.target, report_);
    const guard_plan guards = plan_guards(code, graph, settings_, report_);
    if (report_.failed()) return;

    printer out(tokens);
    out.respell_macros(code.host.in_macros);
    file_context file{context, tokens, code,        planned, guards, settings_,
                      report_, out,    fingerprint, {},      {}};
    const bool lowers = has_machines(planned);
    spell_operators_as_calls(file);
    add_guards(file);
    if (lowers) add_machines(file);
    result_ = assemble(file, lowers ? support_header::included : support_header::omitted);
    if (settings_.target != backend::machine) return;

    const lowering_report lowered{tokens, graph, planned, file.summaries, report_};
    report_refused_blocks(lowered);
    if (settings_.strict) forbid_stacks(lowered);
    if (settings_.explain == explanation_format::dot)
      result_->explanation = explain_as_dot(lowered);
    if (settings_.explain == explanation_format::text)
      result_->explanation = explain_as_text(lowered, measure(way_.command, result_->text));
  }

  [[nodiscard]] bool has_machines(const file_plan& planned) const {
    return settings_.target == backend::machine &&
           (!planned.spawns().empty() || !planned.bodies().empty());
  }

  /// A first plan shows whether the host must be asked, and about which bodies. If it reads the
  /// source otherwise than Clang, the plan is made again.
  std::unique_ptr<const file_plan> plan_for_host(const clang::ASTContext& context,
                                                 source_index& code, const call_graph& graph) {
    code.host.is_other_compiler = settings_.preprocess != nullptr;
    auto planned = std::make_unique<const file_plan>(code, graph, settings_);
    const bool expands_a_macro = llvm::any_of(code.channel_operators, [&](const auto& each) {
      return code.tokens.location(each.first).isMacroID();
    });
    if (!code.host.is_other_compiler || !(has_machines(*planned) || expands_a_macro))
      return planned;

    code.host = ask_host(context, code, *planned, settings_, report_);
    for (const token_index symbol : operators_in_disputed_macros(code)) {
      report_.error(
          code.tokens.location(symbol),
          "the macro around this operator is not the same for the compiler and for "
          "Clang, so cspc cannot expand it; move the operator out, or spell it as a call");
    }
    const auto is_disputed = [&](const body_plan& each) {
      return code.host.macros.contains(dispute_macro(each.source->id));
    };
    if (!code.host.differs() && llvm::none_of(planned->bodies(), is_disputed) &&
        llvm::none_of(planned->dispatchers(), is_disputed))
      return planned;
    for (body& each : code.bodies) {
      each.instances.clear();
      each.known.reset();
    }
    return std::make_unique<const file_plan>(code, graph, settings_);
  }

  translation respell(const source_index& code) {
    translation result;
    result.changed = true;
    result.text = settings_.respell == spelling::functions
                      ? respell_as_functions(code, files_.main(), report_)
                      : respell_as_operators(code);
    if (!settings_.respells_headers) return result;
    for (const source_file& file : files_.all()) {
      if (&file == &files_.main() || !file.text->differs()) continue;
      result.respelled_headers.try_emplace(
          code.tokens.manager().getFileEntryRefForID(file.id)->getName().str(),
          respell_as_functions(code, file, report_));
    }
    return result;
  }

  const reading& way_;
  const options& settings_;
  source_files files_;
  diagnostics report_;
  std::optional<translation> result_;
  bool was_parsed_ = false;
};

}  // namespace

std::optional<translation> transform(const std::vector<std::string>& command,
                                     const options& settings) {
  std::optional<translation> result;
  std::string messages;
  read_source(command, settings, [&](const reading& way) {
    transformation attempt(way, settings);
    result = attempt.run();
    if (attempt.was_parsed() || way.is_plain) messages = attempt.messages();
    return attempt.was_parsed();
  });
  llvm::errs() << messages;
  return result;
}

summarised_source summarise(const std::vector<std::string>& command, const options& settings) {
  summarised_source result;
  result.inputs = analyse(command, settings, [&](source_index& code, const call_graph& graph) {
    result.calls = graph.summarise();
    summarise_thread_locals(code, graph, *result.calls);
    summarise_flag_reads(graph, *result.calls);
  });
  return result;
}

bool visit_plan(const std::vector<std::string>& command, const options& settings,
                llvm::function_ref<void(const file_plan&, const token_stream&)> visit) {
  bool parsed = false;
  analyse(command, settings, [&](source_index& code, const call_graph& graph) {
    visit(file_plan(code, graph, settings), code.tokens);
    parsed = true;
  });
  return parsed;
}

}  // namespace cspc
