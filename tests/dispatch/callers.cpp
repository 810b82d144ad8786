// Virtual calls and calls into other files are machines wherever the callee has a twin.
#include "dispatch/interfaces.hpp"

namespace dispatch {

int count_down_here(int depth) { return count_down(depth); }

TEST_CASE("functions and members in another file") {
  const auto block = go {
    counter sum;
    sum.add(twice(1));
    note(twice("a"));
    noted(counter::make(sum.total + 1).tag.id);
    fail(4);
  };
  CHECK(trace_of(block) == "@1 @2 @0 aa @3 +3 3 -3 @4 threw 4");
}

TEST_CASE("a function in another file is the body of a block") {
  counter sum;
  CHECK(trace_of(csp::go(fail, 1)) == "@1 threw 1");
  CHECK(trace_of(csp::go(&counter::add, &sum, 2)) == "@2");
  CHECK(sum.total == 2);
}

TEST_CASE("an overrider in an unnamed namespace that returns a string") {
  CHECK(trace_of(go { note(make_reader(layout::first_base)->describe()); }) == "@10 10");
  CHECK(trace_of(go { note(make_reader(layout::inherited)->describe()); }) == "@40 40");
}

TEST_CASE("a virtual call reaches its overrider through any base") {
  const auto read_with = [](layout wanted) {
    return trace_of(go { noted(make_reader(wanted)->read().id); });
  };
  CHECK(read_with(layout::first_base) == "@11 +11 11 -11");
  CHECK(read_with(layout::second_base) == "@21 +21 21 -21");
  CHECK(read_with(layout::virtual_base) == "@31 +31 31 -31");
  CHECK(read_with(layout::inherited) == "@41 +41 41 -41");
}

TEST_CASE("virtual overloads, operators and private members") {
  const auto block = go {
    const auto source = make_reader(layout::second_base);
    note(source->read("n", std::make_unique<int>(1)));
    std::move (*source)(2);
    source->guarded();
  };
  CHECK(trace_of(block) == "@11 n11 @12 @10");
}

TEST_CASE("a callee that has no twin is called as written") {
  const auto block = go {
    const auto source = make_plain_reader();
    noted(source->read(1).id);
    note(source->read("n", std::make_unique<int>(2)));
    std::move (*source)(3);
    plain("3", 1);
    replaced();
  };
  CHECK(trace_of(block) == "@1 +1 1 -1 @2 n2 @3 +1 @4 -1 @9");
}

TEST_CASE("a parameter is never moved, with or without a twin") {
  const auto block = go {
    make_reader(layout::second_base)->swap("a", immovable(1), 2);
    make_plain_reader()->swap("b", immovable(3), 4);
  };
  CHECK(trace_of(block) == "+1 a @13 +13 -13 -1 +3 b @7 +7 -7 -3");
}

TEST_CASE("a recursion through two files needs no native stack") {
  CHECK(result_of(go count_down(100'000)) == 100'000);
  CHECK(std::exchange(trace, {}) == "@0");
}

}  // namespace dispatch
