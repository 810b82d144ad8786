#include "parking.hpp"

#include <cereal/archives/binary.hpp>
#include <cereal/types/map.hpp>
#include <cereal/types/string.hpp>
#include <cereal/types/tuple.hpp>
#include <cereal/types/vector.hpp>

#include <sstream>

struct record {
  std::map<std::string, std::vector<int>> series;
  std::tuple<double, char> extra;

  template <class Archive>
  void serialize(Archive& archive) {
    archive(series, extra);
  }
};

void workload() {
  std::stringstream bytes;
  cereal::BinaryOutputArchive out(bytes);
  out(record{{{"a", {1, 2}}, {"b", {3}}}, {0.5, 'x'}});
  record read;
  cereal::BinaryInputArchive in(bytes);
  in(read);
  std::printf("%d %g\n", read.series["a"][1], std::get<0>(read.extra));
}
