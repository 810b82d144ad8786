// Lines and copies through <csp/io.hpp>. peers/go/streams.go has the same on bufio and io.Copy.
// BENCH_INPUT names a file of as many lines, or bytes, as the workload's size.

#include <unistd.h>

#include <csp/io.hpp>
#include <stdexcept>
#include <utility>

#include "measure.hpp"

namespace {

using bench::i64;

constexpr std::size_t piece = 65536;

std::string input_path() {
  const char* const path = std::getenv("BENCH_INPUT");
  if (path == nullptr) throw std::invalid_argument("set BENCH_INPUT to the file to read");
  return path;
}

template <class Work>
i64 in_a_block(Work work) {
  return csp::take_blocking(csp::go([=] { return static_cast<i64>(work()); })).value();
}

std::pair<csp::net::socket, csp::net::socket> tcp_ends() {
  const csp::net::listener listener = csp::net::listen("127.0.0.1", 0);
  csp::net::socket near = csp::net::connect("127.0.0.1", listener.port());
  return {std::move(near), listener.accept()};
}

std::pair<csp::io::descriptor, csp::io::descriptor> pipe_ends() {
  int ends[2];
  if (pipe(ends) != 0) throw std::system_error(errno, std::generic_category(), "pipe");
  return {csp::io::descriptor(ends[0]), csp::io::descriptor(ends[1])};
}

template <class Stream>
i64 drain(const Stream& source) {
  std::string room(piece, '\0');
  i64 total = 0;
  while (const std::size_t count = source.read(room.data(), room.size()))
    total += static_cast<i64>(count);
  return total;
}

i64 read_lines(i64 /*lines*/) {
  return in_a_block([] {
    csp::io::reader input(csp::io::file::open(input_path()));
    std::size_t total = 0;
    while (const auto line = input.read_line()) total += line->size();
    return total;
  });
}

i64 reread_lines(i64 /*lines*/) {
  return in_a_block([] {
    csp::io::reader input(csp::io::file::open(input_path()));
    std::size_t total = 0;
    for (std::string line; input.read_line(line);) total += line.size();
    return total;
  });
}

i64 write_lines(i64 lines) {
  return in_a_block([=] {
    const std::string text = std::string(79, 'x') + '\n';
    csp::io::writer output(csp::io::file::append("/dev/null"));
    std::size_t total = 0;
    for (i64 i = 0; i < lines; ++i)
      total += output.write(std::string_view(text).substr(i % 80)) - 1;
    output.flush();
    return total;
  });
}

i64 copy_file(i64 /*bytes*/) {
  return in_a_block([] {
    return csp::io::copy(csp::io::file::open(input_path()),
                         csp::io::file::create(input_path() + ".copy"));
  });
}

i64 send_file(i64 /*bytes*/) {
  return in_a_block([] {
    const auto link = tcp_ends();
    const auto draining = csp::go([&] { return drain(link.first); });
    csp::io::copy(csp::io::file::open(input_path()), link.second);
    link.second.close();
    return *csp::take(draining);
  });
}

/// One block writes, one copies and one reads. Each pair is a read end and a write end.
template <class Ends>
i64 relay(i64 bytes, const Ends& in, const Ends& out) {
  return csp::with_scope([&](csp::scope& blocks) {
    blocks.go([&] {
      const std::string data(piece, 'x');
      for (i64 sent = 0; sent < bytes; sent += piece) in.second.write(data.data(), data.size());
      in.second.close();
    });
    blocks.go([&] {
      csp::io::copy(in.first, out.second);
      out.second.close();
    });
    return drain(out.first);
  });
}

i64 relay_sockets(i64 bytes) {
  return in_a_block([=] {
    const auto in = tcp_ends();
    return relay(bytes, in, tcp_ends());
  });
}

i64 relay_pipes(i64 bytes) {
  return in_a_block([=] { return relay(bytes, pipe_ends(), pipe_ends()); });
}

}  // namespace

int main(int argc, char** argv) {
  return bench::run(argc, argv,
                    {{"read_lines", read_lines},
                     {"reread_lines", reread_lines},
                     {"write_lines", write_lines},
                     {"copy_file", copy_file},
                     {"send_file", send_file},
                     {"relay_sockets", relay_sockets},
                     {"relay_pipes", relay_pipes}});
}
