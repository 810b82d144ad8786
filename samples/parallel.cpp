// Runs a command for each line of the input, several at a time, as `xargs -P` does.
//
//   parallel JOBS COMMAND [ARGUMENT...]      try `ls | parallel 4 sha256sum --`
//
// The line is the command's last argument, and no shell sees it. A job's output is printed whole
// when it ends. The status is 1 if any job failed. SIGINT or SIGTERM ends every job.
#include <charconv>
#include <csp/io.hpp>
#include <csp/process.hpp>
#include <csp/sync.hpp>
#include <iostream>
#include <string>
#include <vector>

// Gives the number of jobs that failed.
int run_all(std::size_t jobs, const std::vector<std::string>& command) {
  csp::io::reader input(csp::io::standard_input());
  const csp::io::descriptor out = csp::io::standard_output();
  const csp::io::descriptor err = csp::io::standard_error();
  const csp::mutex printing;
  int failures = 0;
  csp::with_scope(csp::scope_options().limit(jobs), [&](csp::scope& running) {
    while (const auto line = input.read_line()) {
      running.go([&, arguments = command, last = *line]() mutable {
        arguments.push_back(last);
        csp::process_result job = csp::run_process(arguments);
        if (job.status != 0)
          job.err += "parallel: " + last + ": status " + std::to_string(job.status) + '\n';
        const auto turn = printing.hold();
        failures += job.status != 0 ? 1 : 0;
        out.write(job.out.data(), job.out.size());
        err.write(job.err.data(), job.err.size());
      });
    }
  });
  return failures;
}

int main(int argc, char** argv) try {
  const std::string_view count = argc >= 3 ? argv[1] : "";
  std::size_t jobs = 0;
  if (std::from_chars(count.begin(), count.end(), jobs).ptr != count.end() || jobs == 0) {
    std::cerr << "usage: parallel JOBS COMMAND [ARGUMENT...]\n";
    return 2;
  }
  const auto stop = csp::signals({SIGINT, SIGTERM});
  const auto work = go run_all(jobs, std::vector<std::string>(argv + 2, argv + argc));
  alt!! {
    case (const auto failures = <!! work) {
      return *failures == 0 ? 0 : 1;
    }
    case (<!! stop) {
      throw std::runtime_error("interrupted");  // The unwinding cancels `work`, and waits for it.
    }
  }
} catch (const std::exception& error) {
  std::cerr << "parallel: " << error.what() << '\n';
  return 1;
}
