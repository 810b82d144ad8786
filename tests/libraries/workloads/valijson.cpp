#include "parking.hpp"

#include <valijson/adapters/picojson_adapter.hpp>
#include <valijson/schema.hpp>
#include <valijson/schema_parser.hpp>
#include <valijson/validator.hpp>

void workload() {
  using adapter = valijson::adapters::PicoJsonAdapter;
  picojson::value rules;
  picojson::parse(rules, R"({"required": ["name"], "properties": {"port": {"minimum": 1}}})");
  valijson::Schema schema;
  valijson::SchemaParser().populateSchema(adapter(rules), schema);

  picojson::value document;
  picojson::parse(document, R"({"port": 0})");
  valijson::ValidationResults results;
  valijson::Validator().validate(schema, adapter(document), &results);
  for (const auto& error : results) std::puts(error.description.c_str());
}
