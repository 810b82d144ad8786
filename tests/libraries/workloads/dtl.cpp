#include "parking.hpp"

#include <dtl/dtl.hpp>

#include <sstream>

void workload() {
  const std::string before = "the quick brown fox";
  const std::string after = "a quick red fox jumps";
  dtl::Diff<char, std::string> difference(before, after);
  difference.compose();
  difference.composeUnifiedHunks();
  std::ostringstream unified;
  difference.printUnifiedFormat(unified);
  std::printf("%lld %s\n%s", difference.getEditDistance(), difference.patch(before).c_str(),
              unified.str().c_str());

  dtl::Diff3<char, std::string> three_way("abXcdef", "abcdef", "abcdeYf");
  three_way.compose();
  if (three_way.merge()) std::puts(three_way.getMergedSequence().c_str());
}
