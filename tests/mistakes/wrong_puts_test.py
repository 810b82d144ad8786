"""The first error about a put that cannot work is short, and names the line and both types."""

from harness import CLANG, GCC, line_of, pkg_config
from snippets import HEAD, SnippetCase

PLAIN = """
#include <string>
template <class C, class = void> constexpr bool can_put = false;
template <class C> constexpr bool can_put<C, decltype(void(csp::put(std::declval<C>(), 1)))> = true;
static_assert(can_put<csp::sender<long>> && !can_put<csp::receiver<int>>);
void f([[maybe_unused]] csp::chan<int> c, [[maybe_unused]] csp::receiver<int> in) {
  %s;
}
"""


class WrongPuts(SnippetCase):
    def test_through_cspc(self):
        said = self.check("""
            #include <memory>
            #include <string>
            void f(csp::chan<int> c, csp::receiver<int> in, csp::chan<std::unique_ptr<int>> boxes,
                   std::unique_ptr<int> box, std::string text) {
              c >! text;  // error: string<char>' to 'csp::chan<int>': the value does not convert
              in >! 1.5;  // error: put 'double' to 'csp::receiver<int>': it can only be taken from
              boxes >!! box;  // error: use 'std::move'
              csp::offer(c, &text);  // error: does not convert to 'int'
              c >! 1.5;
              boxes >! {};
            }
            """)
        self.assertEqual(len(said.splitlines()), 4 * 3, said)

    def test_without_cspc(self):
        for compiler, put, types in ((GCC, "csp::put(in, 1.5)", "receiver<int>.*double"),
                                     (CLANG, 'csp::put(c, std::string())', "chan<int>.*string")):
            self.write("in.cpp", HEAD + PLAIN % put)
            said = self.call(compiler, "-std=c++17", "-fsyntax-only", *pkg_config("--cflags"),
                             "in.cpp", status=1).stderr.splitlines()
            (error,) = [line for line in said if ": error: " in line]
            self.assertRegex(error, f"^in.cpp:{line_of(HEAD + PLAIN % put, put)}:.*{types}")
            self.assertIn(error, said[:2])
            self.assertLess(len(said), 10, "\n".join(said))
