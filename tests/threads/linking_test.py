"""Locks are seen however a program is linked, and what cannot work says so."""

from pathlib import Path

from harness import CLANG, GCC, Case, line_of, pkg_config

HERE = Path(__file__).resolve().parent
LIBRARY = HERE / "plain_library.cpp"
LOCKING = HERE / "programs/locking.cpp"


class Linking(Case):
    def link(self, compiler, *arguments, output="program"):
        self.call(compiler, *arguments, *pkg_config("--libs"), "-o", output)

    def assert_no_overlap(self, *command):
        self.assertEqual(self.call(*command, timeout=120).stdout, "overlaps 0\n")

    def test_each_way_to_link(self):
        self.call(GCC, "-fPIC", "-c", *pkg_config("--cflags"), LOCKING, LIBRARY)
        self.call(GCC, "-shared", "plain_library.o", "-o", "libplain.so")
        self.call(GCC, "-O2", "-flto", "-c", LIBRARY, "-o", "lto.o")
        shared = ["-L.", "-lplain", "-Wl,-rpath,$ORIGIN"]
        ways = [(GCC, "-static", "plain_library.o"), (GCC, "-static-pie", "plain_library.o"),
                (GCC, "-static-libstdc++", "-no-pie", *shared), (GCC, "-flto", "-O2", "lto.o"),
                (GCC, "-fuse-ld=gold", "-Wl,--gc-sections", *shared)]
        ways += [(compiler, f"-fsanitize={sanitizer}", *shared)
                 for compiler in (GCC, CLANG) for sanitizer in ("address", "thread")]
        for compiler, *flags in ways:
            with self.subTest(compiler=compiler, flags=flags):
                self.link(compiler, "locking.o", *flags)
                self.assert_no_overlap("./program")

    def test_plugins(self):
        self.call(GCC, "-fPIC", "-DCSP_TEST_PLUGIN", "-c", *pkg_config("--cflags"), LOCKING,
                  LIBRARY, HERE / "programs/host.cpp")
        self.call(GCC, "host.o", "-o", "plain_host")
        self.link(GCC, "host.o", output="csp_host")
        hidden = "-Wl,--version-script=" + str(self.write("map", "{ global: work; local: *; };"))
        for flags in ([], ["-Wl,-Bsymbolic"], [hidden]):
            self.link(GCC, "-shared", "locking.o", "plain_library.o", *flags, output="plugin.so")
            for host in ("./plain_host", "./csp_host"):
                with self.subTest(host=host, flags=flags):
                    self.assert_no_overlap(host, "./plugin.so")

    def test_simulations_draw_no_false_report(self):
        self.link(GCC, "-fsanitize=thread", *pkg_config("--cflags"),
                  HERE / "programs/simulated_threads.cpp")
        self.assert_prints("deadlock\n")

    def test_limits(self):
        source = HERE / "programs/limits.cpp"
        self.build(source)
        place = "limits.cpp:" + str(line_of(source.read_text(), "The holder's place"))
        for scenario in ("lock_outside_blocks", "run_on_another_thread", "wait_by_the_clock"):
            with self.subTest(scenario):
                self.assertIn(place, self.call("./program", scenario, status=-6, timeout=60).stderr)
        self.assertEqual(self.call("./program", "without_descriptors", timeout=60).stdout,
                         "0 stalls\nreplaced\n")
        report = self.call("./program", "without_address_space", timeout=60).stdout
        self.assertIn("ulimit -v", report)
