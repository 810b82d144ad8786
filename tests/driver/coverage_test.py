"""Coverage tools speak of the user's files and lines."""

import json
import os
import re

from harness import CLANG, GCC, Case, line_of

LLVM = os.environ["CSP_LLVM_MAJOR"]

# It cannot be compiled alone.
HEADER = """\
    inline int next(csp::chan<int> ch) {
      const int value = *<! ch;
      if (value > 100)
        return 0;  // never
      return value + 1;  // thrice
    }
    """

SOURCE = """\
    #include <csp/csp.hpp>
    #include "next.hpp"
    int main() {
      csp::chan<int> ch;
      int sent = 0;
      go [&sent, ch] {
        for (int i = 0; i < 3; ++i) {
          ++sent;  // thrice
          ch >! i;
        }
      };
      auto sum = go { return next(ch) + next(ch) + next(ch); };
      if (*<!! sum != 6)
        return 1;  // never
    }
    """


class Coverage(Case):
    def setUp(self):
        super().setUp()
        self.write("src/next.hpp", HEADER)
        self.write("src/a.cpp", SOURCE)

    def test_llvm_cov(self):
        self.build("-fprofile-instr-generate", "-fcoverage-mapping", "-MMD", "src/a.cpp",
                   compiler=CLANG, options=["--strict"])
        self.assertIn("src/next.hpp", self.read("program.d"))
        self.assertNotIn(str(self.temporaries), self.read("program.d"))
        self.call("./program", LLVM_PROFILE_FILE="raw")
        self.call(f"llvm-profdata-{LLVM}", "merge", "raw", "-o", "profile")
        report = self.call(f"llvm-cov-{LLVM}", "export", "--format=lcov", "--instr-profile=profile",
                           "program").stdout
        self.assertNotIn(str(self.temporaries), report)
        files = dict(re.findall(r"(?s)SF:([^\n]*)(.*?)end_of_record", report))
        for name, text in (("a.cpp", SOURCE), ("next.hpp", HEADER)):
            counts = files[str(self.home / "src" / name)]
            self.assertIn(f"\nDA:{line_of(text, 'thrice')},3\n", counts)
            self.assertIn(f"\nDA:{line_of(text, 'never')},0\n", counts)

    def test_strict_still_applies_under_llvm_cov(self):
        self.write("b.cpp", """\
            #include <csp/csp.hpp>
            CSP_PARKS void elsewhere(...);
            void start() { go { elsewhere(); }; }
            """)
        command = [CLANG, "-fprofile-instr-generate", "-fcoverage-mapping", "-c", "b.cpp"]
        self.cspc(*command)
        self.cspc("--strict", *command, status=1)

    def test_gcov(self):
        self.build("--coverage", "src/a.cpp", compiler=GCC)
        self.call("./program")
        (notes,) = self.home.glob("*.gcno")
        report = self.call("gcov", "--stdout", "--json-format", notes).stdout
        self.assertNotIn(str(self.temporaries), report)
        (lines,) = [file["lines"] for file in json.loads(report)["files"]
                    if file["file"] == "src/a.cpp"]
        counts = {line["line_number"]: line["count"] for line in lines}
        self.assertEqual(counts[line_of(SOURCE, "thrice")], 3)
        self.assertEqual(counts[line_of(SOURCE, "never")], 0)
