#include "parking.hpp"

#include <kainjow/mustache.hpp>

void workload() {
  namespace mustache = kainjow::mustache;
  mustache::mustache page("{{#people}}<{{name}}>{{/people}}{{^pets}} and no pets{{/pets}}");
  mustache::data people(mustache::data::type::list);
  people.push_back(mustache::data("name", "A & B"));
  people.push_back(mustache::data("name", "C"));
  std::puts(page.render(mustache::data("people", people)).c_str());
}
