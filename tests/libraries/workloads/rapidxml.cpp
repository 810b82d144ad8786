#include "parking.hpp"

#include <rapidxml/rapidxml.hpp>

void workload() {
  char text[] = "<list kind='a &amp; b'><!-- two --><item>1</item><item>&#50;</item></list>";
  rapidxml::xml_document<> document;
  document.parse<rapidxml::parse_full>(text);
  const rapidxml::xml_node<>& list = *document.first_node("list");
  std::puts(list.first_attribute("kind")->value());
  for (auto* item = list.first_node("item"); item != nullptr; item = item->next_sibling())
    std::puts(item->value());
}
