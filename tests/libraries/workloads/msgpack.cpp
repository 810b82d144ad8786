#include "parking.hpp"

#include <msgpack.hpp>

void workload() {
  using message = std::pair<std::string, std::vector<int>>;
  msgpack::sbuffer bytes;
  msgpack::pack(bytes, message{"sizes", {1, -300, 70000}});
  const msgpack::object_handle unpacked = msgpack::unpack(bytes.data(), bytes.size());
  const auto read = unpacked.get().as<message>();
  std::printf("%zu %s %d\n", bytes.size(), read.first.c_str(), read.second[1]);
}
