#include "parking.hpp"

#include <protozero/pbf_reader.hpp>
#include <protozero/pbf_writer.hpp>

void workload() {
  std::string bytes;
  protozero::pbf_writer writer(bytes);
  const int numbers[] = {1, -300, 70000};
  writer.add_string(1, "name");
  writer.add_packed_sint32(2, std::begin(numbers), std::end(numbers));
  protozero::pbf_reader reader(bytes);
  while (reader.next(2)) {
    for (const int each : reader.get_packed_sint32()) std::printf("%d ", each);
  }
}
