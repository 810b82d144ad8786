"""cspc in front of a compiler."""

import itertools
import re
import signal
import subprocess

from harness import CLANG, CSPC, GCC, PROGRAM, Case, pkg_config

# Passes cspc's questions on to GCC, and does something else in place of compiling.
FAKE_COMPILER = '#!/bin/sh\ncase "$*" in *-E*) exec g++ "$@";; esac\n'


class Launcher(Case):
    def test_other_calls_reach_the_compiler_untouched(self):
        self.write("my-g++", '#!/bin/sh\nprintf "[%s]" "$@"; exit 7\n', executable=True)
        self.write("plain.cpp", "#include <vector>\n")
        self.write("uses.c", "#include <csp/csp.hpp>\n")
        self.write("more.rsp", "-O2")
        for arguments in (["--version"], [], ["a.o", "b c.o", "-o", "app", "-lcsp"],
                          ["-c", "plain.cpp", "-DA= b", "", "@more.rsp"], ["-c", "missing.cpp"],
                          ["-x", "c", "-c", "uses.c"], ["-c", "plain.cpp", "-o", "uses.c"]):
            with self.subTest(arguments):
                self.assertEqual(self.cspc("./my-g++", *arguments, status=7).stdout,
                                 "".join(f"[{word}]" for word in arguments or [""]))

    def test_several_sources_of_one_name_in_one_call(self):
        self.write("one/unit.cpp", """\
            #include <csp/csp.hpp>
            csp::task<int> add_one(csp::chan<int> ch) { return go { return *<! ch + 1; }; }
            """)
        self.write("plain.cpp", "int base() { return 41; }\n")
        self.write("two/unit.cpp", """\
            #include <csp/csp.hpp>
            #include <cstdio>
            csp::task<int> add_one(csp::chan<int> ch);
            int base();
            int main() {
              csp::chan<int> ch;
              go { ch >! base(); };
              std::printf("%d\\n", *<!! add_one(ch));
            }
            """)
        self.build("one/unit.cpp", "plain.cpp", "two/unit.cpp")
        self.assert_prints("42\n")

    def test_the_object_names_the_users_file_and_is_reproducible(self):
        self.write("src/a.cpp", PROGRAM + 'const char* names = __FILE__ "|" __BASE_FILE__;\n')
        for compiler in (GCC, CLANG):
            with self.subTest(compiler):
                self.cspc(compiler, "-g", "-c", "src/a.cpp")
                first = (self.home / "a.o").read_bytes()
                self.assertTrue(b"src/a.cpp|src/a.cpp\0" in first)
                self.assertFalse(bytes(self.temporaries) in first)
        self.cspc(CLANG, "-g", "-c", "src/a.cpp", TMPDIR=self.home)
        self.assertTrue((self.home / "a.o").read_bytes() == first)

    def test_headers_beside_the_source_have_the_compilers_names(self):
        for folder in ".", "src":
            self.write(f"{folder}/plain.hpp", 'const char* plain = "|" __FILE__ "|";\n')
            self.write(f"{folder}/inner.hpp", 'const char* inner = "|" __FILE__ "|";\n')
            self.write(f"{folder}/parks.hpp", 'const char* parks() { csp::yield(); return "|" __FILE__ "|"; }\n'
                                              '#include "inner.hpp"\n')
            self.write(f"{folder}/a.cpp", '#include <csp/csp.hpp>\n#include "plain.hpp"\n#include "parks.hpp"\n'
                                          'void f() { csp::go([] { return parks(); }); }\n')
        for compiler, source in itertools.product((GCC, CLANG), ("a.cpp", "./a.cpp", "src/a.cpp")):
            with self.subTest(compiler=compiler, source=source):
                expanded = self.call(compiler, "-std=c++17", "-E", *pkg_config("--cflags"), source).stdout
                wanted = {name.encode() for name in re.findall(r'"\|" "(.*)" "\|"', expanded)}
                self.assertEqual(len(wanted), 3)
                if compiler == CLANG:  # It drops a leading "./" once there is any prefix map.
                    wanted = {name.removeprefix(b"./") for name in wanted}
                self.cspc(compiler, *pkg_config("--cflags"), "-c", source)
                found = re.findall(rb"\|([^|\0]*\.hpp)\|", (self.home / "a.o").read_bytes())
                self.assertEqual(set(found), wanted)

    def test_the_users_prefix_map_is_honoured(self):
        source = self.write("a.cpp", PROGRAM + 'const char* names = __FILE__ "|" __BASE_FILE__;\n')
        self.cspc(GCC, "-g", f"-ffile-prefix-map={self.home}=/mapped", "-c", source)
        contents = (self.home / "a.o").read_bytes()
        self.assertTrue(b"/mapped/a.cpp|/mapped/a.cpp\0" in contents)
        self.assertFalse(bytes(self.home.parent) in contents)

    def test_an_equals_sign_in_the_path(self):
        text = '#include <csp/go.hpp>\nvoid f() { go {}; }\nconst char* n = "|" __BASE_FILE__ "|";\n'
        self.write("a=b/c=d.cpp", text)
        cases = [(compiler, [], name, name) for compiler in (GCC, CLANG)
                 for name in (f"{self.home}/a=b/c=d.cpp", "a=b/../../work/a=b/c=d.cpp")]
        cases += [(GCC, ["-ffile-prefix-map=a=b=new"], "a=b/c=d.cpp", "new/c=d.cpp"),
                  (CLANG, ["-ffile-prefix-map=a=x=y"], "a=b/c=d.cpp", "x=y=b/c=d.cpp")]
        for compiler, flags, source, name in cases:
            with self.subTest(compiler=compiler, name=name):
                self.cspc(compiler, *flags, "-g", "-MMD", "-c", source)
                contents = (self.home / "c=d.o").read_bytes()
                self.assertTrue(f"|{name}|".encode() in contents)
                self.assertFalse(bytes(self.temporaries) in contents)
                self.assertNotIn(str(self.temporaries), self.read("c=d.d"))
                self.assertEqual(list(self.temporaries.iterdir()), [])

    def test_a_compiler_with_an_unfamiliar_name(self):
        self.write("mpicxx", '#!/bin/sh\nexec g++ "$@"\n', executable=True)
        self.write("a.txt", PROGRAM)
        self.write("a.c", PROGRAM)
        for command in ("./mpicxx -x c++ a.txt", "./mpicxx -I gcc -x c++ a.txt",
                        "ccache ./mpicxx --language c++ a.txt", "./mpicxx a.c"):
            with self.subTest(command):
                self.cspc(*command.split(), "-fsyntax-only")

    def test_preprocessing_gives_plain_cxx(self):
        self.write("a.cpp", PROGRAM)
        self.write("a.ii", self.cspc("--explain", GCC, "-E", "a.cpp").stdout)
        self.call(GCC, "a.ii", *pkg_config("--libs"), "-o", "program")
        self.assert_prints("42\n")

    def test_errors_in_every_source_are_reported_and_nothing_is_compiled(self):
        self.write("a.cpp", PROGRAM + "int a = first_mistake;\n")
        self.write("b.cpp", PROGRAM + "int b = second_mistake;\n")
        self.write("plain.cpp", "")
        errors = self.cspc(GCC, "-c", "plain.cpp", "a.cpp", "b.cpp", status=1).stderr
        self.assertRegex(errors, r"(?s)a\.cpp:10:9: error.*b\.cpp:10:9: error")
        self.assertEqual(self.files(), ["a.cpp", "b.cpp", "plain.cpp"])

    def test_the_status_is_the_compilers(self):
        self.write("a.cpp", PROGRAM)
        self.write("my-g++", FAKE_COMPILER + "exit 33\n", executable=True)
        self.cspc("./my-g++", "-c", "a.cpp", status=33)
        self.write("my-g++", FAKE_COMPILER + "kill -KILL $$\n", executable=True)
        self.cspc("./my-g++", "-c", "a.cpp", status=128 + signal.SIGKILL)

    def test_the_source_is_not_overwritten(self):
        self.write("a.cpp", PROGRAM)
        self.assertIn("also a source", self.cspc(GCC, "-c", "a.cpp", "-oa.cpp", status=2).stderr)
        self.assertEqual(self.read("a.cpp"), PROGRAM)

    def test_a_signal_ends_the_compiler_and_leaves_nothing(self):
        self.write("a.cpp", PROGRAM)
        self.write("my-g++", FAKE_COMPILER + "echo started; exec sleep 600\n", executable=True)
        with subprocess.Popen([CSPC, "./my-g++", "-c", "a.cpp"], cwd=self.home,
                              env=self.environment, stdout=subprocess.PIPE) as launcher:
            self.assertEqual(launcher.stdout.readline(), b"started\n")
            self.assertEqual(len(list(self.temporaries.glob("cspc-*/a.cpp"))), 1)
            launcher.terminate()
            launcher.communicate(timeout=60)  # the pipe closes only once the compiler is gone
        self.assertEqual(launcher.returncode, -signal.SIGTERM)
        self.assertEqual(list(self.temporaries.iterdir()), [])

    def test_a_second_cspc_leaves_the_first_ones_choice_alone(self):
        self.write("a.cpp", PROGRAM)
        result = self.cspc("--backend=stackful", CSPC, "--explain", GCC, "-fsyntax-only", "a.cpp")
        self.assertEqual(result.stdout, "")

    def test_ccache_on_either_side_hits_and_tells_the_back_ends_apart(self):
        self.write("a.cpp", PROGRAM)
        for order in ("cspc {} ccache g++", "ccache cspc {} g++"):
            with self.subTest(order):
                self.call("ccache", "--zero-stats")
                objects = []
                for backend in ("machine", "machine", "stackful"):
                    self.call(*order.format(f"--backend={backend}").split(), "-MMD", "-c", "a.cpp")
                    objects.append((self.home / "a.o").read_bytes())
                    self.assertRegex(self.read("a.d"), r"^a\.o:[\s\\]+a\.cpp ")
                    self.assertNotIn(str(self.temporaries), self.read("a.d"))
                self.assertTrue(objects[0] == objects[1] != objects[2])
                counts = dict(line.split() for line in
                              self.call("ccache", "--print-stats").stdout.splitlines())
                hits = int(counts["direct_cache_hit"]) + int(counts["preprocessed_cache_hit"])
                self.assertEqual((hits, counts["cache_miss"]), (1, "2"))
