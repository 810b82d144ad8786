"""A park inside an assertion of a test framework happens once, as a state of the machine."""

from harness import CLANG, GCC, ROOT, Case

BLOCK = """
    const csp::chan<int> numbers(9);
    for (int i = 1; i <= 4; ++i) numbers >!! i;
    <!! go {{
      {0}
      std::printf("then %d\\n", *<! numbers);
    }};
    """


class Assertions(Case):
    def setUp(self):
        super().setUp()
        self.call("bash", "-c", 'source "$0" && need_packages catch2 libgtest-dev',
                  ROOT / "tools/packages.sh")

    def assert_takes_three(self, head, assertions, *libraries):
        self.write("a.cpp", f"#include <csp/csp.hpp>\n{head} {{{BLOCK.format(assertions)}}}\n")
        for compiler in GCC, CLANG:
            with self.subTest(compiler):
                self.build("-std=c++17", "a.cpp", *libraries, compiler=compiler,
                           options=["--strict"])
                self.assertIn("then 4\n", self.call("./program").stdout)

    def test_catch2(self):
        self.assert_takes_three(
            '#include <catch2/catch.hpp>\nTEST_CASE("takes")',
            "CHECK(*<! numbers == 1); REQUIRE_FALSE(*<! numbers != 2); CHECK_NOTHROW(<! numbers);",
            "-lCatch2WithMain")

    def test_googletest(self):
        self.assert_takes_three(
            "#include <gtest/gtest.h>\nTEST(Channel, Takes)",
            "EXPECT_EQ(*<! numbers, 1); ASSERT_TRUE(*<! numbers == 2) << *<! numbers;"
            "EXPECT_NO_THROW(<! numbers);",
            "-lgtest_main", "-lgtest")
