"""Dependency files name the real source and every header, inlined ones too."""

import json
import re

from harness import CLANG, GCC, Case, pkg_config

MAIN = '#include "outer.hpp"\nint main() { return *<!! go { return next(csp::chan<int>()); }; }\n'
INNER = "odd $dir #1/inner.hpp"


class Dependencies(Case):
    def setUp(self):
        super().setUp()
        self.write("my src/main.cpp", MAIN)
        self.write("my src/outer.hpp", "#include <inner.hpp>\n")
        self.write(INNER, """\
            #include <csp/csp.hpp>
            inline int next(csp::chan<int> ch) { return *<! ch; }
            """)

    def assert_lists_the_real_files(self, compiler, flags, file, target):
        self.cspc(compiler, "-Iodd $dir #1", *flags.split(), "my src/main.cpp")
        first_rule, *phony = self.read(file).replace("\\\n", " ").strip().split("\n")
        names = [re.sub(r"[\\$](.)", r"\1", name)
                 for name in re.findall(r"(?:\\.|\S)+", first_rule)]
        self.assertEqual(names[:2], [target + ":", "my src/main.cpp"])
        paths = {(self.home / name).resolve() for name in names[1:]}
        self.assertLessEqual({self.home / "my src/outer.hpp", self.home / INNER}, paths)
        self.assertEqual([path for path in paths if not path.exists()], [])
        return phony

    def test_a_named_file_with_phony_targets(self):
        for compiler in (GCC, CLANG):
            phony = self.assert_lists_the_real_files(
                compiler, "-MD -MP -MT goal -MF deps -fsyntax-only", "deps", "goal")
            self.assertTrue(any(rule.endswith(r"odd\ $$dir\ \#1/inner.hpp:") for rule in phony))

    def test_a_file_named_after_the_output(self):
        (self.home / "obj").mkdir()
        self.assert_lists_the_real_files(GCC, "-MMD -c -o obj/x.cpp.o", "obj/x.cpp.d", "obj/x.cpp.o")

    def test_a_file_named_after_the_source(self):
        self.assert_lists_the_real_files(GCC, "-MMD -c", "main.d", "main.o")

    def test_a_file_named_to_the_preprocessor(self):
        self.assert_lists_the_real_files(GCC, "-Wp,-MMD,deps -fsyntax-only", "deps", "main.o")

    def test_listing_only(self):
        self.assert_lists_the_real_files(GCC, "-MM -MF deps", "deps", "main.o")

    def test_the_long_names_of_the_options(self):
        for compiler in (GCC, CLANG):
            for flags in ("--write-dependencies --compile", "--write-user-dependencies -c",
                          "--user-dependencies -MF main.d"):
                self.assert_lists_the_real_files(compiler, flags, "main.d", "main.o")

    def test_clangs_database_entry_is_that_of_the_source_as_written(self):
        flags = ["-Iodd $dir #1", *pkg_config("--cflags"), "-MJ", "entry", "-c", "my src/main.cpp"]
        self.call(CLANG, *flags, status=1)  # It writes the entry, and then meets the operators.
        expected = json.loads(self.read("entry").rstrip(",\n"))
        self.cspc(CLANG, *flags)
        self.assertEqual(json.loads(self.read("entry").rstrip(",\n")), expected)
