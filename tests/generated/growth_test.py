"""Output grows linearly with a block, and nesting past the limit is refused."""

import harness
from growth import SHAPES, program

NESTING_LIMIT = 100


def nested(opening, depth, closing="}"):
    return program(f"{opening}\n" * depth + "total += *<! in;\n" + f"{closing}\n" * depth)


class Growth(harness.Case):
    def lower(self, source, **expected):
        self.write("in.cpp", source)
        (self.home / "out.cpp").unlink(missing_ok=True)
        return self.cspc("--strict", "in.cpp", "-o", "out.cpp", "--", "-std=c++17",
                         *harness.pkg_config("--cflags"), **expected)

    def output_size(self, source):
        self.lower(source)
        return len(self.read("out.cpp"))

    def assert_refused(self, source, reason):
        errors = self.lower(source, status=1).stderr
        self.assertRegex(errors, rf"in\.cpp:\d+:\d+: (fatal )?error: .*{reason}")
        self.assertNotIn("crashed", errors)
        self.assertEqual(self.files(), ["in.cpp"])

    def test_output_is_linear_in_parks(self):
        for name, shape in SHAPES.items():
            with self.subTest(name):
                # Ten times, and a little for the longer numbers in names.
                self.assertLess(self.output_size(shape(2000)), 11.5 * self.output_size(shape(200)))

    def test_output_is_linear_in_nesting(self):
        def operands(depth):
            return program("total = " + "std::max(*<! in, " * depth + "0" + ")" * depth + ";\n")

        def loops(depth):
            return nested("while (*<! in) {", depth)

        for shape in loops, operands:
            with self.subTest(shape.__name__):
                self.assertLess(self.output_size(shape(90)), 11.5 * self.output_size(shape(9)))

    def test_nesting_up_to_the_limit_compiles(self):
        self.lower(nested("if (auto n = <! in) {", NESTING_LIMIT))
        self.call(harness.CLANG, "-std=c++17", "-fsyntax-only", *harness.pkg_config("--cflags"),
                  "out.cpp")

    def test_a_template_with_many_slots_compiles_in_bounded_memory(self):
        operands = ", ".join(["std::to_string(*<! in + first).size()"] * 30)
        self.lower("#include <csp/csp.hpp>\n#include <string>\nint sum(...);\n"
                   "template <class T> int all(csp::chan<T> in, T first) {\n"
                   f"  return sum({operands});\n}}\n"
                   "void start(csp::chan<int> in) { go { all(in, 1); }; }\n")
        self.call("prlimit", f"--as={2 << 30}", harness.GCC, "-std=c++17", "-fsyntax-only",
                  *harness.pkg_config("--cflags"), "out.cpp")

    def test_nesting_past_the_limit_is_refused(self):
        self.assert_refused(nested("if (total == 0) {", NESTING_LIMIT + 1),
                            f"more than {NESTING_LIMIT} deep")

    def test_extreme_nesting_is_refused(self):
        for name, source in {
            "braces": nested("{", 20000),
            "parentheses": program("total = " + "(" * 20000 + "*<! in" + ")" * 20000 + ";\n"),
            "unbraced loops": nested("while (total == 0)", 2000, ""),
            "operators": program("total = *<! in" + " + 1" * 12000 + ";\n"),
        }.items():
            with self.subTest(name):
                self.assert_refused(source, "nest")
