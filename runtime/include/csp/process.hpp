#ifndef CSP_PROCESS_HPP
#define CSP_PROCESS_HPP

// Running other programs. No shell is involved, and no thread waits for one.

#include <csignal>
#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>
#include <vector>

#include <csp/csp.hpp>
#include <csp/io/descriptor.hpp>
#include <csp/io/reader.hpp>

namespace csp {

/// What one of a program's standard streams is joined to.
enum class stdio : std::uint8_t { null, inherit, pipe };

namespace detail {

class child_process;

struct process_setup {
  std::optional<stdio> in;
  std::optional<stdio> out;
  std::optional<stdio> err;
  std::optional<std::string> directory;
  bool inherits_environment = true;
  std::map<std::string, std::optional<std::string>> environment;
  std::optional<std::size_t> output_limit;
};

}  // namespace detail

/// As in `csp::process_options().out(csp::stdio::pipe).directory("/tmp")`.
class process_options {
 public:
  /// Unless it is set, the input is empty.
  process_options& in(stdio joined) noexcept {
    setup_.in = joined;
    return *this;
  }
  /// Unless they are set, a process inherits these two, and run_process() collects them.
  process_options& out(stdio joined) noexcept {
    setup_.out = joined;
    return *this;
  }
  process_options& err(stdio joined) noexcept {
    setup_.err = joined;
    return *this;
  }

  process_options& directory(std::string path) {
    setup_.directory = std::move(path);
    return *this;
  }

  /// Sets one variable or, with std::nullopt, removes it.
  process_options& environment(std::string name, std::optional<std::string> value) {
    setup_.environment[std::move(name)] = std::move(value);
    return *this;
  }
  /// Passes on none of this process's variables.
  process_options& clear_environment() noexcept {
    setup_.inherits_environment = false;
    return *this;
  }

  /// The most that run_process() collects of each stream. Unless it is set, a reader's.
  process_options& output_limit(std::size_t bytes) noexcept {
    setup_.output_limit = bytes;
    return *this;
  }

  friend const detail::process_setup& setup_of(const process_options& options) noexcept {
    return options.setup_;
  }

 private:
  detail::process_setup setup_;
};

namespace detail {

// A child_process is shared by its process and by those who wait for it.
receiver<unit> ending_of(child_process& child);
/// For a child that has ended.
int reap(child_process& child);

}  // namespace detail

/// A running program. Destroying it kills the program, and what that has started, and reaps it. So
/// does the end of this process, however it comes.
class process {
 public:
  /// The first argument names the program, which is looked for in PATH unless it has a '/'. Throws
  /// std::system_error if it cannot be started.
  explicit process(const std::vector<std::string>& arguments, const process_options& options = {});
  process(process&&) noexcept = default;
  process& operator=(process other) noexcept {
    std::swap(child_, other.child_);
    std::swap(pipes_, other.pipes_);
    return *this;
  }
  ~process();

  // Each throws std::logic_error unless the options made it a pipe.
  const io::descriptor& in() const { return pipe(0); }
  const io::descriptor& out() const { return pipe(1); }
  const io::descriptor& err() const { return pipe(2); }

  /// Parks until it has ended. Gives its exit code or, negated, the signal that ended it.
  int wait() const {
    const std::shared_ptr<detail::child_process> child = shared_child();
    csp::take(detail::ending_of(*child));
    return detail::reap(*child);
  }

  /// Gives a value once wait() would not park: an arm for alts.
  receiver<unit> ended() const { return detail::ending_of(*shared_child()); }

  /// Does nothing once it has ended.
  void kill(int signal = SIGTERM) const;

  int pid() const;

 private:
  /// Throws std::logic_error if it was moved from.
  const std::shared_ptr<detail::child_process>& shared_child() const;
  const io::descriptor& pipe(std::size_t number) const;

  std::shared_ptr<detail::child_process> child_;
  std::optional<io::descriptor> pipes_[3];
};

struct process_result {
  int status = 0;  ///< As process::wait() gives it.
  std::string out;
  std::string err;
};

namespace detail {

inline std::string collect_output(const io::descriptor& pipe, std::optional<std::size_t> limit) {
  io::reader output(pipe);
  if (limit) output.set_limit(*limit);
  return output.read_all();
}

inline void supply_input(const io::descriptor& pipe, std::string_view input) {
  std::error_code error;
  pipe.write(input.data(), input.size(), error);
  pipe.close();
  // A program need not read all its input.
  if (error && error != std::errc::broken_pipe) throw std::system_error(error, "csp: write");
}

}  // namespace detail

/// Runs a program to its end, with `input` as its input, and collects what it writes.
inline process_result run_process(const std::vector<std::string>& arguments,
                                  process_options options = {}, std::string_view input = {}) {
  const detail::process_setup& setup = setup_of(options);
  if (!input.empty()) options.in(stdio::pipe);
  options.out(setup.out.value_or(stdio::pipe)).err(setup.err.value_or(stdio::pipe));
  csp::yield();  // A block that is cancelled starts nothing.
  const process program(arguments, options);
  process_result result;
  csp::with_scope([&](scope& pipes) {
    if (setup.in == stdio::pipe) pipes.go([&] { detail::supply_input(program.in(), input); });
    if (setup.err == stdio::pipe)
      pipes.go([&] { result.err = detail::collect_output(program.err(), setup.output_limit); });
    if (setup.out == stdio::pipe)
      result.out = detail::collect_output(program.out(), setup.output_limit);
  });
  result.status = program.wait();
  return result;
}

}  // namespace csp

#endif  // CSP_PROCESS_HPP
