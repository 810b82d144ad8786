"""cspc keeps the standard headers precompiled. Nothing but its speed may show that."""

import shutil

from harness import CLANG, GCC, PROGRAM, ROOT, Case, pkg_config


class HeaderCache(Case):
    def setUp(self):
        super().setUp()
        self.cache = self.home.with_name("cache")
        self.environment["XDG_CACHE_HOME"] = str(self.cache)
        self.environment.pop("CSPC_CACHE", None)

    def entries(self):
        return sorted(self.cache.glob("cspc/*.pch"))

    def convert(self, *flags, source="main.cpp", options=(), **more):
        result = self.cspc(*options, source, "-o", "-", "--", *flags, **more)
        return result.stdout, result.stderr

    def assert_same_when_cached(self, *flags, **more):
        """Gives the output. The second of these runs makes an entry and uses it."""
        plain = self.convert(*flags, **more, CSPC_CACHE="off")
        for _ in range(2):
            self.assertEqual(self.convert(*flags, **more), plain)
        return plain

    def test_an_entry_is_made_on_its_second_use_and_serves_other_files(self):
        self.write("main.cpp", PROGRAM)
        self.write("own.hpp", "#ifndef OWN_HPP\n#define OWN_HPP\n#pragma once\n#include <map>\n"
                              "#include <csp/csp.hpp>\nint own();\n#endif\n")
        self.write("other.cpp", '#include "own.hpp"\n' + PROGRAM)
        self.convert()
        self.assertEqual(self.entries(), [])
        self.convert(source="other.cpp")
        (entry,) = self.entries()
        made = entry.stat().st_ino
        self.convert()
        self.convert(source="other.cpp")
        self.assertEqual([each.stat().st_ino for each in self.entries()], [made])

    def test_the_output_is_the_same(self):
        shutil.copy(ROOT / "tests/dispatch/census.cpp", self.home / "main.cpp")
        self.write("main.cpp",
                   "#include <cerrno>\n#include <csp/csp.hpp>\n" + self.read("main.cpp"))
        self.assert_same_when_cached(*pkg_config("--cflags"), f"-I{ROOT}/tests", "-Dlocal=1",
                                     "-std=c++20")
        self.assertEqual(len(self.entries()), 1)

    def test_a_summary_is_the_same_and_depends_on_the_headers_themselves(self):
        self.write("main.cpp", PROGRAM)
        summaries = set()
        for _ in range(3):
            self.cspc("--summarise", "main.cpp", "-o", "main.summary")
            summaries.add(self.read("main.summary"))
            inputs = self.read("main.summary.d")
            self.assertIn("/bits/basic_string.h", inputs)
            self.assertNotIn(str(self.cache), inputs)
            self.assertNotIn("/dev/null", inputs)
        self.assertEqual(len(self.entries()), 1)
        self.assertEqual(len(summaries), 1)

    def test_errors_are_the_same(self):
        self.write("main.cpp", PROGRAM + "std::optional<int&> wrong;\n")
        _, messages = self.assert_same_when_cached(status=1)
        self.assertIn("main.cpp:10", messages)
        self.assertEqual(len(self.entries()), 1)

    def test_nothing_is_read_ahead_of_code_that_could_tell(self):
        for number, opening in enumerate([
                "#define _GLIBCXX_DEBUG\n",
                "#ifndef _GLIBCXX_DEBUG\n#define _GLIBCXX_DEBUG\n#endif\n",
                "#ifdef INT8_MAX\n#define SEEN\n#endif\n",
                "#ifndef INT8_MAX\n#include <cstddef>\n#endif\n",
                "#if __cpp_lib_optional\n#endif\n",
                "#undef __STRICT_ANSI__\n",
                "#pragma GCC visibility push(default)\n",
                "#include <unistd.h>\n",
                "int early();\n"]):
            with self.subTest(opening):
                self.write(f"{number}.cpp", opening + "#include <csp/detail/site.hpp>\n")
                self.convert(source=f"{number}.cpp")
                self.assertFalse(self.cache.exists())
        self.write("main.cpp", "#include <csp/detail/site.hpp>\n")
        self.convert()
        self.assertTrue(self.cache.exists())

    def test_a_changed_header_is_read_again(self):
        def set_limit(value):
            self.write("system/cstdint", f"#include_next <cstdint>\n#define LIMIT {value}\n")

        self.write("main.cpp", "#include <csp/csp.hpp>\n#if LIMIT > 5\n"
                               "void f(csp::chan<int> c) { c >!! 1; }\n#endif\n")
        set_limit(1)
        before = self.assert_same_when_cached("-isystem", "system")
        self.assertEqual(len(self.entries()), 1)
        set_limit(10)
        self.assertNotEqual(self.assert_same_when_cached("-isystem", "system"), before)
        self.assertEqual(len(self.entries()), 1)

    def test_a_header_that_is_hidden_by_a_new_one_is_not_used(self):
        self.write("system/unrelated", "")
        self.write("main.cpp", "#include <csp/csp.hpp>\n#ifdef HIDDEN\n"
                               "void f(csp::chan<int> c) { c >!! 1; }\n#endif\n")
        before = self.assert_same_when_cached("-isystem", "system")
        self.write("system/features.h", "#include_next <features.h>\n#define HIDDEN\n")
        self.assertNotEqual(self.assert_same_when_cached("-isystem", "system"), before)
        self.assertEqual(len(self.entries()), 1)

    def test_a_damaged_entry_is_made_again(self):
        self.write("main.cpp", PROGRAM)
        plain = self.assert_same_when_cached()
        (entry,) = self.entries()
        whole = entry.read_bytes()
        middle = len(whole) // 2
        for damaged in b"", whole[:middle], whole[:middle] + bytes(4096) + whole[middle + 4096:]:
            entry.write_bytes(damaged)
            self.assertEqual(self.convert(), plain)
            self.assertEqual(entry.read_bytes(), whole)

    def test_a_cache_that_cannot_be_written_is_done_without(self):
        self.cache.write_text("a file")
        self.write("main.cpp", PROGRAM)
        self.assert_same_when_cached()

    def test_programs_run(self):
        self.write("main.cpp", PROGRAM)
        for compiler, *flags in [GCC], [CLANG, "-stdlib=libc++"]:
            self.cspc(compiler, *flags, *pkg_config("--cflags"), "-fsyntax-only", "main.cpp",
                      "main.cpp")
        self.assertEqual(len(self.entries()), 2)
        self.build("main.cpp")
        self.assert_prints("42\n")

    def test_it_can_be_turned_off(self):
        self.write("main.cpp", PROGRAM)
        self.convert(CSPC_CACHE="off")
        self.assertFalse(self.cache.exists())
        self.assertIn("CSPC_CACHE is 'on' or 'off', not 'no'",
                      self.convert(CSPC_CACHE="no", status=2)[1])
