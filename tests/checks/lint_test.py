"""The checks of tools/lint that are the project's own pass a sound tree and fail a faulty one."""

import sys

from harness import ROOT, Case

CHECKS = ROOT / "tools/checks"


class Layers(Case):
    def setUp(self):
        super().setUp()
        self.write("order", "# comment\nsrc:\n  api.hpp\n  low\n  high/inner\n  high\n  absent\n")
        self.write("src/api.hpp", "#include <vector>\n")
        self.write("src/low/a.hpp", '#include "api.hpp"\n// #include "high/b.hpp"\n')
        self.write("src/high/inner/c.hpp", '#include "low/a.hpp"\n')
        self.write("src/high/b.hpp", '#include "inner/c.hpp"\n')
        self.write("src/high/more/d.cpp", '#include "high/b.hpp"\n')

    def faults(self, status=1):
        return self.call(sys.executable, CHECKS / "layers.py", "order", status=status).stderr

    def test_a_sound_tree(self):
        self.assertEqual(self.faults(status=0), "")

    def test_an_include_of_a_higher_layer_however_it_is_spelled(self):
        for include in ('#include "high/b.hpp"', " #  include <high/b.hpp>",
                        '#include "../high/b.hpp"'):
            self.write("src/low/a.cpp", f"\n{include}\n")
            self.assertEqual(self.faults(),
                             "src/low/a.cpp:2: error: low includes high, which is a higher layer\n")

    def test_a_listed_subfolder_is_a_layer_of_its_own(self):
        self.write("src/high/inner/c.cpp", '#include "high/b.hpp"\n')
        self.assertIn("high/inner includes high,", self.faults())

    def test_a_file_in_no_layer(self):
        self.write("src/lower/e.cpp", "")
        self.assertIn("src/lower/e.cpp: error: it is in none", self.faults())

    def test_a_crowded_folder(self):
        for number in range(30):
            self.write(f"src/low/{number}.cpp", "")
        self.assertIn("src/low: error: 31 files", self.faults())

    def test_a_tree_that_has_moved(self):
        self.write("order", "source:\n  low\n")
        self.assertIn("source: error: there are no sources", self.faults())


class Scripts(Case):
    def findings(self, status=1):
        result = self.call(CHECKS / "scripts", status=status)
        return result.stdout + result.stderr

    def test_each_linter_gets_its_files(self):
        untyped = "def same(value):\n    return value\n"
        self.write("tools/run", "#!/bin/bash\necho $1\n")  # one of the release's
        self.write("tools/good", '#!/usr/bin/env bash\necho "$1"\n')
        self.write("tests/untyped.py", untyped)
        self.findings(status=0)

        for name, text, finding in (
                ("tools/new", "#!/bin/sh\necho $1\n", "SC2086"),
                ("tests/new.py", "import os\n", "F401"),
                ("tools/new", "#!/usr/bin/env python3\n" + untyped, "no-untyped-def")):
            with self.subTest(finding):
                path = self.write(name, text)
                self.assertIn(finding, self.findings())
                path.unlink()
