#include "parking.hpp"

#include <tao/pegtl.hpp>

namespace peg = tao::pegtl;

struct number : peg::plus<peg::digit> {};
struct group;
struct item : peg::sor<number, group> {};
struct group : peg::seq<peg::one<'('>, peg::list<item, peg::one<','>>, peg::must<peg::one<')'>>> {};

template <class Rule>
struct add {};

template <>
struct add<number> {
  template <class Input>
  static void apply(const Input& matched, int& sum) {
    sum += std::stoi(matched.string());
  }
};

void workload() {
  for (const char* const text : {"(1,(20,300))", "(1,2"}) {
    int sum = 0;
    try {
      peg::memory_input input(text, "text");
      peg::parse<group, add>(input, sum);
    } catch (const peg::parse_error& error) {
      std::puts(error.what());
    }
    std::printf("%d\n", sum);
  }
}
