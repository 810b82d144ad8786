"""Checks what cspc says of a snippet.

A comment such as `// error: words` expects a diagnostic with those words on its line. Any error or
warning that is not expected fails the test.
"""

import re
import textwrap

from harness import Case, pkg_config

HEAD = "#include <csp/csp.hpp>\n"


class SnippetCase(Case):
    def run_cspc(self, snippet, *options, status, flags=()):
        self.write("in.cpp", HEAD + textwrap.dedent(snippet))
        return self.cspc(*options, "in.cpp", "-o", "out.cpp", "--", "-std=c++17",
                         *pkg_config("--cflags"), *flags, status=status)

    def check(self, snippet, *options, flags=()):
        lines = (HEAD + textwrap.dedent(snippet)).split("\n")
        expected = {(number, *found.groups()) for number, line in enumerate(lines, 1)
                    if (found := re.search(r"// (error|warning): (.*)", line))}
        fails = any(kind == "error" for _, kind, _ in expected)
        said = self.run_cspc(snippet, *options, status=int(fails), flags=flags).stderr
        reported = re.findall(r"^(.*):(\d+):\d+: (error|warning): (.*)", said, re.MULTILINE)
        self.assertEqual({(file, int(number), kind) for file, number, kind, _ in reported},
                         {("in.cpp", number, kind) for number, kind, _ in expected}, said)
        for number, _, words in expected:
            self.assertTrue(any(int(at) == number and words in text for _, at, _, text in reported),
                            f"{words}\n{said}")
            self.assertIn(lines[number - 1], said)
        self.assertEqual("out.cpp" in self.files(), not fails)
        return said
