#include "parking.hpp"

#include <args.hxx>

void workload() {
  args::ArgumentParser parser("copies files");
  args::Flag verbose(parser, "verbose", "say more", {'v', "verbose"});
  args::ValueFlag<int> jobs(parser, "jobs", "how many at once", {'j'});
  args::PositionalList<std::string> files(parser, "files", "what to copy");
  parser.ParseArgs(std::vector<std::string>{"-vj4", "a", "b"});
  std::printf("%d %d %zu\n", verbose.Get(), jobs.Get(), files.Get().size());
  std::puts(parser.Help().c_str());
}
