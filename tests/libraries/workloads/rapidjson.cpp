#include "parking.hpp"

// Clang 19 rejects rapidjson/document.h of RapidJSON 1.1.0.
#include <rapidjson/prettywriter.h>
#include <rapidjson/reader.h>
#include <rapidjson/stringbuffer.h>

void workload() {
  for (const char* const source : {R"({"name": "caf\u00e9", "sizes": [1, 2.5, null]})", "[1,"}) {
    rapidjson::StringStream input(source);
    rapidjson::StringBuffer text;
    rapidjson::PrettyWriter<rapidjson::StringBuffer> writer(text);
    const rapidjson::ParseResult result = rapidjson::Reader().Parse(input, writer);
    std::printf("%s %d\n", text.GetString(), result.Code());
  }
}
