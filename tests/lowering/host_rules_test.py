"""Constructs to which compilers give different orders keep the order of the one that is used."""

import itertools
import random

from comparison import HEAD
from harness import CLANG, GCC, Case

ORDERS = """
    #include <string>
    #include <tuple>
    #include <vector>
    struct noisy {
      int id;
      noisy(int given) : id(given) { std::printf("+%d ", id); }
      noisy(const noisy& other) : id(other.id) { std::printf("c%d ", id); }
      noisy(noisy&& other) : id(other.id + 100) { std::printf("m%d ", id); }
      ~noisy() { std::printf("-%d ", id); }
      explicit operator bool() const { return id < 2; }
    };
    int parked(int n) { csp::yield(); std::printf("@%d ", n); return n; }

    struct couple {
      noisy tag;
      template <std::size_t I> int get() const { std::printf("get%zu ", I); return I; }
      explicit operator bool() const { std::printf("tested "); return true; }
    };
    template <> struct std::tuple_size<couple> : std::integral_constant<std::size_t, 2> {};
    template <std::size_t I> struct std::tuple_element<I, couple> { using type = int; };
    couple couple_from(const noisy& source) { return {source.id + 1}; }
    std::vector<int> range_from(const noisy& source) { return {source.id}; }

    void condition() { for (int i = 0; noisy going{i}; i += parked(1)) parked(2); }
    void range() { for (int each : range_from(noisy(3))) parked(each); }
    void binding() { auto [a, b] = couple_from(noisy(4)); parked(a + b); }
    void binding_of_a_park() { auto [a, b] = couple_from(noisy(parked(5))); parked(a + b); }
    void plain_binding() { auto [a, b] = std::tuple(noisy(6).id, parked(7)); parked(a + b); }
    #if __cpp_structured_bindings >= 202403L
    void binding_as_condition() { if (auto [a, b] = couple{8}) parked(a + b); }
    #else
    void binding_as_condition() {}
    #endif

    struct cell { int value; long more; };
    struct table {
      int at = 0;
      int numbers[4] = {};
      long wide[4] = {};
      bool sent[4] = {};
      cell cells[4] = {};
      cell* current = cells;

      int step() { ++current; return ++at; }
      int moved() { parked(0); return step(); }
      int moved_by(int n) { return moved() + n; }
      int named(std::string text) { return moved() + static_cast<int>(text.size()); }
      int& moved_in_place() { moved(); return at; }
      cell moved_cell() { return {moved(), 0}; }
      void show() {
        for (int i = 0; i < 4; ++i)
          std::printf("%d/%ld/%d/%d ", numbers[i], wide[i], sent[i], cells[i].value);
      }
    };
    #define ASSIGNMENT(name, ...) void name() { table t; __VA_ARGS__; t.show(); }
    ASSIGNMENT(to_element, t.numbers[t.at] = t.moved())
    ASSIGNMENT(through_pointer, t.current->value = static_cast<int>(t.moved()))
    ASSIGNMENT(after_argument, t.numbers[t.at] = t.moved_by(t.step()))
    ASSIGNMENT(after_parking_argument, t.numbers[t.at] = t.moved_by(t.moved()))
    ASSIGNMENT(after_owned_argument, t.numbers[t.at] = t.named(std::to_string(t.step())))
    ASSIGNMENT(of_class, t.cells[t.at] = t.moved_cell())
    ASSIGNMENT(converted, t.wide[t.at] = t.moved())
    ASSIGNMENT(compound, t.numbers[t.at] += t.moved())
    ASSIGNMENT(from_reference, t.numbers[t.at] = t.moved_in_place())
    ASSIGNMENT(in_condition, if (parked(1) && (t.numbers[t.at] = t.moved()) > 0) parked(2))
    void of_a_put() {
      table t;
      csp::chan<int> line;
      auto taker = csp::go([&] { t.step(); csp::take(line); });
      t.sent[t.at] = csp::put(line, t.step());
      csp::take(taker);
      t.show();
    }

    noisy sole() { noisy made(12); parked(0); return made; }
    SHAPES

    #define RUN(call) (std::printf("\\n%s: ", #call), static_cast<void>(call))
    int main() {
      <!! go {
        RUN(condition()); RUN(range()); RUN(binding()); RUN(binding_of_a_park());
        RUN(plain_binding()); RUN(binding_as_condition());
        RUN(to_element()); RUN(through_pointer()); RUN(after_argument());
        RUN(after_parking_argument()); RUN(after_owned_argument()); RUN(of_class());
        RUN(converted()); RUN(compound()); RUN(from_reference()); RUN(in_condition());
        RUN(of_a_put());
        RUN(sole());
        for (int way = 0; way < 8; ++way) { CALLS }
      };
    }
    """


def returning_body(chance, numbers, visible=(), depth=0):
    """Statements that declare some objects and end in a `return`, as may the blocks among them."""
    statements = []
    for _ in range(chance.randint(1, 3)):
        if depth < 2 and chance.random() < 0.45:
            head = chance.choice(["if", "if", "while"])
            inner = returning_body(chance, numbers, visible, depth + 1)
            statements.append(f"{head} (parked(way & {1 << chance.randrange(3)})) {{ {inner} }}")
        else:
            number = next(numbers)
            statements.append(f"noisy made{number}({number}); parked(0);")
            visible = (*visible, f"made{number}")
    return " ".join(statements) + f" return {chance.choice([*visible[-2:], *visible[-1:], '{7}'])};"


def program(shapes):
    chance = random.Random(1)
    functions = (f"noisy shape{i}(int way) {{ {returning_body(chance, itertools.count(20))} }}"
                 for i in range(shapes))
    calls = (f"RUN(shape{i}(way));" for i in range(shapes))
    return HEAD + ORDERS.replace("SHAPES", "\n".join(functions)).replace("CALLS", " ".join(calls))


class OrdersCase(Case):
    def assert_orders_kept(self, compiler, *flags, shapes=12):
        self.write("a.cpp", program(shapes))
        printed = []
        for backend in "stackful", "machine":
            self.build("a.cpp", *flags, compiler=compiler, options=["--backend=" + backend])
            printed.append(self.call("./program", timeout=60).stdout.splitlines())
        self.assertIn("sole(): +12 @0 -12 ", printed[0])
        self.assertEqual(printed[1], printed[0])


class HostRules(OrdersCase):
    def test_each_compiler_keeps_its_orders(self):
        for compiler, standard in (GCC, "c++17"), (CLANG, "c++23"):
            with self.subTest(compiler):
                self.assert_orders_kept(compiler, "-std=" + standard)
