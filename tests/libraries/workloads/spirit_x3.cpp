#include "parking.hpp"

#include <boost/spirit/home/x3.hpp>

void workload() {
  namespace x3 = boost::spirit::x3;
  const std::string text = "sizes = [1, -20, 300]";
  std::string name;
  int sum = 0;
  const auto keep = [&](auto& context) { name = x3::_attr(context); };
  const auto add = [&](auto& context) { sum += x3::_attr(context); };
  const auto grammar = x3::lexeme[+x3::alpha][keep] >> '=' >> '[' >> (x3::int_[add] % ',') >> ']';
  const bool matched = x3::phrase_parse(text.begin(), text.end(), grammar, x3::space);
  std::printf("%d %s %d\n", matched, name.c_str(), sum);
}
