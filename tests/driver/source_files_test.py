"""Source files as people save them give the same program."""

import codecs

from harness import CLANG, GCC, Case

# Prints its place and the bytes of a string, from inside a block and across parks.
UNIT = """\
#include <csp/csp.hpp>
#include <cstdio>

void NAME() {
  csp::chan<int> ch(1);
  auto block = go {  // TEXT
    const char* text = "TEXT";
    ch >! 40;
    int total = *<! ch + 2;
    std::printf("%s:%d %d %zu\\n", __FILE__, __LINE__, total, __builtin_strlen(text));
  };
  <!! block;
}
"""
LINE = 10


def with_continuations(text):
    """Splits a keyword, both operators, a name and a comment, and so adds five lines."""
    for whole, split in (("go {", "g\\\no {"), (">! ", ">\\\n! "), ("*<! ", "*<\\\n! "),
                         ("int total", "int to\\\ntal"), ("// ", "// \\\n ch >! 0; ")):
        text = text.replace(whole, split)
    return text


# The file's name, how to save it, the line that it prints and its string's length.
VARIANTS = [
    ("plain.cpp", lambda text: text.encode(), LINE, 4),
    ("bom.cpp", lambda text: codecs.BOM_UTF8 + text.encode(), LINE, 4),
    ("crlf.cpp", lambda text: text.replace("\n", "\r\n").encode(), LINE, 4),
    ("tabs.cpp", lambda text: text.replace("  ", "\t").replace("! ", "!\t").encode(), LINE, 4),
    ("latin1.cpp", lambda text: text.replace("TEXT", "café").encode("latin-1"), LINE, 4),
    ("no_newline.cpp", lambda text: (text.rstrip() + " // the end").encode(), LINE, 4),
    ("continued.cpp", lambda text: with_continuations(text).encode(), LINE + 5, 4),
    ("déjà vu/naïve 'file'.cpp", lambda text: text.replace("TEXT", "café").encode(), LINE, 5),
]


class SourceFiles(Case):
    def assert_same_program(self, compiler, backend):
        """Each variant is an included file of one program, which keeps the test quick."""
        includes = calls = expected = ""
        for number, (name, save, line, length) in enumerate(VARIANTS):
            path = self.write(name, save(UNIT.replace("NAME", f"unit{number}")))
            includes += f'#include "{path}"\n'
            calls += f"unit{number}(); "
            expected += f"{path}:{line} 42 {length}\n"
        self.write("main.cpp", f"{includes}int main() {{ {calls} }}\n")
        self.build("-w", "main.cpp", compiler=compiler, options=[f"--backend={backend}"])
        self.assert_prints(expected)

    def test_each_variant_as_a_header_on_state_machines(self):
        self.assert_same_program(GCC, "machine")

    def test_each_variant_as_a_header_on_stacks(self):
        self.assert_same_program(CLANG, "stackful")

    def test_all_variants_at_once_as_the_main_file(self):
        text = with_continuations(UNIT).replace("void NAME", "int main").replace("TEXT", "café")
        text = text.replace("  ", "\t").replace("\n", "\r\n").rstrip()
        name = 'déjà vu/naïve "file".cpp'
        self.write(name, codecs.BOM_UTF8 + text.encode("latin-1"))
        for backend in ("machine", "stackful"):
            with self.subTest(backend):
                self.build(name, options=[f"--backend={backend}"])
                self.assert_prints(f"{name}:{LINE + 5} 42 4\n")

    def test_wide_encodings_are_named(self):
        for encoding in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"):
            self.write("a.cpp", UNIT.encode(encoding))
            for form in ("a.cpp -o out.cpp", "g++ -c a.cpp", "--format -i a.cpp"):
                with self.subTest(encoding=encoding, form=form):
                    errors = self.cspc(*form.split(), status=1).stderr
                    self.assertRegex(errors, rf"^a\.cpp:1:1: error: .*{encoding[:6].upper()}.*\n$")
                    self.assertEqual(self.files(), ["a.cpp"])

    def test_a_header_in_utf16_is_named(self):
        self.write("wide.hpp", "int x;\n".encode("utf-16"))
        self.write("a.cpp", '#include "wide.hpp"\n')
        self.assertRegex(self.cspc(GCC, "-c", "a.cpp", status=1).stderr, r"wide\.hpp.*UTF-16")

    def test_counter_keeps_its_values_across_files(self):
        """A macro use with a park inside is expanded, so the compiler does not count it."""
        self.write("parks.hpp", "#define TAKE(ch) (*csp::take(ch) + __COUNTER__)\n"
                                "inline int first(csp::chan<int> ch) { return TAKE(ch); }\n")
        self.write("plain.hpp", "constexpr int in_header = __COUNTER__;\n")
        self.write("main.cpp", """\
#include <csp/csp.hpp>
#include <cstdio>
#include "parks.hpp"
constexpr int after_header = __COUNTER__;
int second(csp::chan<int> ch) { return TAKE(ch); }
#include "plain.hpp"
#if __COUNTER__ != 4
#error miscounted
#endif
int main() {
  const csp::chan<int> ch(2);
  ch >!! 0;
  ch >!! 0;
  const int sum = *<!! go { return first(ch) + 10 * second(ch); };
  std::printf("%d %d %d %d\\n", sum, after_header, in_header, __COUNTER__);
}
""")
        self.build("main.cpp")
        self.assert_prints("20 1 3 5\n")
