#include "parking.hpp"

#include <tclap/CmdLine.h>

void workload() {
  TCLAP::CmdLine parser("example", ' ', "1");
  const TCLAP::ValueArg<int> count("n", "count", "how many", false, 1, "number", parser);
  const TCLAP::SwitchArg loud("l", "loud", "shout", parser);
  std::vector<std::string> arguments{"example", "--count", "3", "-l"};
  parser.parse(arguments);
  std::printf("%d %d\n", count.getValue(), static_cast<int>(loud.getValue()));
}
