#include "lowering/support.hpp"

#include <array>
#include <map>
#include <memory>
#include <sstream>
#include <vector>

namespace expressions {

int sum(int a, int b, int c) { return a + b + c; }
int by_value(immovable first, int second) { return first.tag.id + second; }
const std::string& same_text(const std::string& text) { return text; }

struct trio {
  noisy first;
  int second;
  noisy third;
};

struct pooled {
  int value;

  explicit pooled(int given) : value(given) { note("constructed"); }
  static void* operator new(std::size_t size) {
    note("new");
    return ::operator new(size);
  }
  static void operator delete(void* storage) {
    note("delete");
    ::operator delete(storage);
  }
};

int throws_after_park() {
  csp::yield();
  throw std::runtime_error("late");
}

TEST_CASE("arguments are evaluated in the host compiler's order") {
  sum(noted(1), noted(2), noted(3));
  const bool left_to_right = std::exchange(trace, {}) == "1 2 3";
  const auto block = go { return sum(noted(1), parked(2), noted(3)); };
  CHECK(trace_of(block) == (left_to_right ? "1 @2 3" : "3 @2 1"));
}

TEST_CASE("only the chosen operand of ?:, && and || parks") {
  const auto block = go {
    for (int i = 0; i < 2; ++i) {
      noted(noisy(i) ? noisy(7).plus(parked(1)) : parked(2) + 10);
      noted(noisy(i) && parked(3) == 3);
      noted(noisy(i) || *<! later(0));
      noted(i == 0 ? (parked(0) ? parked(4) : parked(5)) : (noisy(1) && parked(6) && parked(7)));
    }
  };
  CHECK(trace_of(block) ==
        "+0 @2 12 -0 +0 0 -0 +0 0 -0 @0 @5 5 +1 +7 @1 8 -7 -1 +1 @3 1 -1 +1 1 -1 +1 @6 @7 1 -1");
}

TEST_CASE("temporaries live to the end of the full-expression") {
  const auto block = go {
    noted((noisy(1), parked(2), noisy(3).self().plus(parked(4))));
    note(same_text("a string too long for the small buffer").substr(*<! later(33)));
    noted([held = noisy(5)](int more) { return held.plus(more); }(*<! later(1)));
  };
  CHECK(trace_of(block) == "+1 @2 +3 @4 7 -3 -1 uffer +5 6 -5");
}

TEST_CASE("shifts go left to right and assignments right to left") {
  const auto block = go {
    std::ostringstream out;
    int count = 1;
    const auto set = [&](int value) { return count = value; };
    out << count << noted(2) << set(parked(3)) << std::hex << *<! later(255) << count;
    note(out.str());
    std::map<int, int> table;
    table[parked(4)] = noted(5);
    table[noted(4)] += parked(6);
    noted(table[4]);
  };
  CHECK(trace_of(block) == "2 @3 123ff3 5 @4 @6 4 11");
}

TEST_CASE("the object of a call is found before its arguments") {
  const auto block = go {
    auto current = std::make_shared<noisy>(1);
    const auto kept = current;
    noted(current->plus((current = std::make_shared<noisy>(2), parked(10))));
  };
  CHECK(trace_of(block) == "+1 +2 @10 11 -1 -2");
}

TEST_CASE("the elements of a braced list are built in place and in order") {
  const auto block = go {
    const trio whole{noisy(1), parked(2), noisy(3)};
    const noisy array[] = {4, parked_noisy(5), noisy(*<! later(6))};
    const std::array<noisy, 2> elided{noisy(7), parked(8)};
    const std::vector<noisy> list{noisy(9), noisy(parked(10))};
    const std::vector<std::string> words = {"a", *<! later(std::string("b")), std::string(2, 'c')};
    note(words[0] + words[1] + words[2]);
    noted(trio{11, parked(12), 13}.third.id + whole.second + array[2].id + elided[1].id);
  };
  CHECK(trace_of(block) ==
        "+1 @2 +3 +4 +5 +6 +7 @8 +8 +9 @10 +10 c9 c10 -10 -9 abcc +11 @12 +13 29 -13 -11 -9 -10 -8 "
        "-7 -6 -5 -4 -3 -1");
}

TEST_CASE("a throw between the elements of a list destroys those already built") {
  const auto block = go { const trio whole{noisy(1), throws_after_park(), noisy(3)}; };
  CHECK(trace_of(block) == "+1 -1 threw late");
}

TEST_CASE("prvalues that cannot move") {
  const auto block = go {
    const immovable direct(*<! later(1));
    const auto from_call = parked_immovable(2);
    const immovable chosen = direct.tag.id == 1 ? parked_immovable(3) : immovable(parked(4));
    noted(by_value(immovable(5), *<! later(1)));
    noted(parked_immovable(6).tag.plus(parked(1)));
  };
  CHECK(trace_of(block) == "+1 +2 +3 +5 6 -5 +6 @1 7 -6 -3 -2 -1");
}

TEST_CASE("new allocates before its initialiser parks, and frees if that throws") {
  const auto block = go {
    delete new pooled(parked(1));
    const std::unique_ptr<immovable> built(new immovable(parked_immovable(2)));
    const std::unique_ptr<int[]> array(new int[*<! later(2)]{parked(3), 4});
    noted(array[0] + array[1]);
    delete new pooled(throws_after_park());
  };
  CHECK(trace_of(block) == "new @1 constructed delete +2 @3 7 new delete -2 threw late");
}

TEST_CASE("throw and return move from a local") {
  const auto block = go {
    try {
      noisy thrown(1);
      csp::yield();
      if (parked(1) == 2) throw noisy(parked(2));
      throw thrown;  // NOLINT(misc-throw-by-value-catch-by-reference)
    } catch (const noisy& caught) {
      noted(caught.id);
    }
    auto owned = std::make_unique<int>(3);
    csp::yield();
    return owned;
  };
  CHECK(*result_of(block) == 3);
  CHECK(trace_of(block) == "+1 @1 m1 -0 1 -1");
}

TEST_CASE("the operators bind as the grammar says") {
  const auto block = go {
    csp::chan<std::pair<int, int>> pairs(1);
    csp::chan<int> numbers(2);
    csp::chan<std::string> words(1);
    pairs >! {1, 2};
    numbers >! (<! pairs)->first == 1 ? 20 : 30;
    numbers >! *<! numbers + 1;
    words >! "converted";
    note(*<! words);
    noted(*<! *<! go { return numbers; });
    noted(static_cast<int>(alts!(numbers, csp::put_op(words, "w")).index()));
  };
  CHECK(trace_of(block) == "converted 21 1");
}

TEST_CASE("a cancelled block destroys each temporary once") {
  const csp::chan<int> started;
  const csp::chan<int> never;
  const auto block = go {
    const noisy local(1);
    const trio whole{noisy(2), noisy(3) && (started >! 0) ? noisy(4).plus(*<! never) : 0, noisy(5)};
  };
  <!! started;
  block.cancel();
  CHECK_THROWS_AS(<!! block, csp::cancelled);
  for (const std::string id : {"1", "2", "3", "4"}) {
    CHECK(trace.find("+" + id) < trace.find("-" + id));
    CHECK(trace.find("-" + id) == trace.rfind("-" + id));
  }
  CHECK(std::exchange(trace, {}).find("+5") == std::string::npos);
}

}  // namespace expressions
