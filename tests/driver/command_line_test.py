"""The file-to-file form: options, exit statuses and the handling of the output file."""

import json
import os
import shutil

from harness import CLANG, CSPC, GCC, PREFIX, PROGRAM, Case, pkg_config

TRIVIAL = "#include <stddef.h>\nint main() {}\n"


class CommandLine(Case):
    def test_help_and_version(self):
        text = self.cspc("--help").stdout
        for word in ("--backend", "--strict", "--explain", "--respell", "csp-lost-write"):
            self.assertIn(word, text)
        (version,) = pkg_config("--modversion")
        self.assertRegex(self.cspc("--version").stdout, rf"^cspc {version} \(Clang \d+\)\n$")

    def test_wrong_calls_name_their_cause_and_write_nothing(self):
        self.write("a.cpp", TRIVIAL)
        self.write("b.cpp", TRIVIAL)
        self.write("broken/compile_commands.json", "[{")
        self.write("empty/compile_commands.json", "[]")
        (self.home / "folder.cpp").mkdir()
        before = self.files()
        for arguments, cause in {
            "": "no source file",
            "missing.cpp -o out.cpp": "'missing.cpp': No such file",
            "folder.cpp -o out.cpp": "not a regular file",
            "a.cpp": "no output file",
            "a.cpp -o": "-o needs a value",
            "a.cpp -o x.cpp -o y.cpp": "twice",
            "a.cpp b.cpp -o out.cpp": "one source at a time",
            "a.cpp -o nowhere/out.cpp": "cannot write 'nowhere/out.cpp'",
            "a.cpp -o folder.cpp": "cannot write 'folder.cpp'",
            "a.cpp -o /dev/full": "No space left",
            "a.cpp -i": "-i needs",
            "a.cpp -o out.cpp -std=c++17": "compiler flags go after --",
            "a.cpp -o out.cpp -- -fno-such-flag": "-fno-such-flag",
            "a.cpp -o out.cpp -- --no-such-flag": "--no-such-flag",
            "a.cpp -o out.cpp -- -std=c++99": "-std=c++99",
            "a.cpp -o out.cpp -p .": "compile_commands.json",
            "a.cpp -o out.cpp -p broken": "broken/compile_commands.json",
            "a.cpp -o out.cpp -p empty": "no entry for",
            "--backend=threads a.cpp -o out.cpp": "'machine' or 'stackful', not 'threads'",
            "--explain=svg a.cpp": "'text' or 'dot'",
            "--respell=english a.cpp": "'functions' or 'operators'",
            "--compiler=no-such-compiler a.cpp -o out.cpp": "no-such-compiler",
            "-Wcsp-nonsense a.cpp -o out.cpp": "no warning 'csp-nonsense'",
            "--frobnicate g++ -c a.cpp": "unknown option '--frobnicate'",
            "no-such-compiler -c a.cpp": "neither a file nor a compiler",
            "--format a.cpp b.cpp": "needs -i or --check",
        }.items():
            with self.subTest(arguments):
                result = self.cspc(*arguments.split(), status=2)
                self.assertRegex(result.stderr, r"(?m)^cspc: error: ")
                self.assertIn(cause, result.stderr)
                self.assertEqual(self.files(), before)

    def test_the_input_is_not_overwritten_under_any_name(self):
        source = self.write("a.cpp", TRIVIAL)
        (self.home / "soft.cpp").symlink_to("a.cpp")
        os.link(source, self.home / "hard.cpp")
        for output in ("a.cpp", "./a.cpp", source, "soft.cpp", "hard.cpp"):
            self.assertIn("overwrite", self.cspc("a.cpp", "-o", output, status=2).stderr)
            self.assertEqual(self.read(output), TRIVIAL)

    def test_a_source_error_leaves_the_output_as_it_was(self):
        self.write("a.cpp", "int main() {\n  return missing;\n}\n")
        self.assertIn("a.cpp:2:10: error:", self.cspc("a.cpp", "-o", "new.cpp", status=1).stderr)
        self.write("old.cpp", "old")
        self.cspc("a.cpp", "-o", "old.cpp", status=1)
        self.assertEqual((self.files(), self.read("old.cpp")), (["a.cpp", "old.cpp"], "old"))

    def test_a_failed_write_leaves_no_part_of_a_file(self):
        self.write("a.cpp", "// padding\n" * 1000 + TRIVIAL)
        result = self.call("sh", "-c", "trap '' XFSZ; ulimit -f 1; cspc a.cpp -o out.cpp", status=2)
        self.assertIn("File too large", result.stderr)
        self.assertEqual(self.files(), ["a.cpp"])

    def test_an_output_keeps_its_link_and_its_permissions(self):
        self.write("a.cpp", TRIVIAL)
        target = self.write("real.cpp", "old")
        target.chmod(0o640)
        (self.home / "link.cpp").symlink_to("real.cpp")
        self.cspc("a.cpp", "-o", "link.cpp")
        self.assertEqual(self.read("real.cpp"), self.cspc("a.cpp", "-o", "-").stdout)
        self.assertIn("int main() {}", self.read("real.cpp"))
        self.assertEqual(target.stat().st_mode & 0o777, 0o640)

    def test_the_output_compiles_elsewhere_with_the_same_flags_and_no_warning(self):
        self.write("src/local.hpp", "#define LOCAL 1\n")
        self.write("src/a.cpp", '#include "local.hpp"\nstatic_assert(LOCAL);\n' + PROGRAM)
        (self.home / "out").mkdir()
        flags = ["-std=c++17", "-Wall", "-Wextra", "-pedantic", "-Werror", *pkg_config("--cflags")]
        for compiler, backend in ((GCC, "machine"), (CLANG, "machine"), (GCC, "stackful")):
            with self.subTest(compiler=compiler, backend=backend):
                self.cspc(f"--backend={backend}", f"--compiler={compiler}", "src/a.cpp", "-o",
                          "out/a.cpp", "--", *flags)
                self.call(compiler, *flags, "out/a.cpp", *pkg_config("--libs"), "-o", "program")
                self.assert_prints("42\n")

    def test_flags_come_from_the_compilation_database(self):
        self.write("build/generated/config.hpp", "#define GENERATED 1\n")
        check = '#include "config.hpp"\nstatic_assert(GENERATED + sizeof(WORDS) == 5);\n'
        self.write("src/a.cpp", check)
        self.write("src/a.hpp", check)
        self.write("build/compile_commands.json", json.dumps([{
            "directory": str(self.home / "build"), "file": "../src/a.cpp",
            "command": "ccache g++ -Igenerated '-DWORDS=\"a b\"' -MD -MF a.d -o a.o -c ../src/a.cpp",
        }]))
        before = self.files()
        self.cspc("src/a.cpp", "-o", "out.cpp", "-p", "build")
        self.cspc("src/a.hpp", "-o", "out.hpp", "-p", "build")
        self.assertEqual(self.files(), sorted([*before, "out.cpp", "out.hpp"]))

    def test_a_moved_prefix_and_a_link_find_the_module_and_all_headers(self):
        shutil.copytree(PREFIX, self.home / "moved prefix")
        (self.home / "bin").mkdir()
        (self.home / "bin/alias").symlink_to("../moved prefix/bin/cspc")
        self.write("a.cpp", "#include <stdarg.h>\n" + PROGRAM)
        self.call("bin/alias", GCC, "-MD", "-fsyntax-only", "-MF", "a.d", "a.cpp")
        self.assertIn("moved\\ prefix/include/csp/", self.read("a.d"))
        self.assertNotIn(str(PREFIX), self.read("a.d"))

    def test_a_missing_module_is_named(self):
        (self.home / "bin").mkdir()
        shutil.copy(CSPC, self.home / "bin")
        self.write("a.cpp", TRIVIAL)
        result = self.call("bin/cspc", "a.cpp", "-o", "out.cpp", status=2)
        self.assertRegex(result.stderr, "cannot load the transformer.*cspc-clang.so")
