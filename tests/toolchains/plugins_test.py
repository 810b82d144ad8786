"""The default, static runtime inside plugins and their hosts, linked as the manual says."""

import re
from pathlib import Path

from harness import CLANG, GCC, PLAIN_PROGRAM, PREFIX, Case, pkg_config

PROGRAMS = Path(__file__).resolve().parent / "programs"
COUNTS = "100000 100000 100000 42 caught "


class Plugins(Case):
    def compile(self, name, *flags):
        self.cspc(GCC, *pkg_config("--cflags"), *flags, "-c", PROGRAMS / f"{name}.cpp")

    def link_plugin(self, name, *flags):
        self.call(GCC, "-shared", "plugin.o", *flags, *pkg_config("--libs"), "-o", name)
        return self.home / name

    def script_that_exports(self, names):
        return "-Wl,--version-script=" + str(self.write("map", f"{{ global: {names} local: *; }};"))

    def test_plugins_in_a_host_without_csp(self):
        self.compile("plugin", "-fPIC")
        plugins = [self.link_plugin("one.so"), self.link_plugin("two.so"),
                   self.link_plugin("hidden.so", self.script_that_exports("work;"))]
        self.call(GCC, PROGRAMS / "plain_host.cpp", "-pthread", "-ldl", "-o", "host")
        self.assertEqual(self.call("./host", *plugins, timeout=60).stdout, "42 stays\n" * 6)

    def test_a_host_shares_its_runtime_unless_the_plugin_hides_its_own(self):
        self.compile("plugin", "-fPIC")
        self.compile("sharing_host")
        ours = "work; count_to; cancellation_is_caught;"
        shared = [self.link_plugin("plain.so"), self.link_plugin("symbolic.so", "-Wl,-Bsymbolic"),
                  self.link_plugin("listed.so", self.script_that_exports(ours + " _Z*3csp*;"))]
        apart = [self.link_plugin("hidden.so", self.script_that_exports(ours)),
                 self.link_plugin("excluded.so", "-Wl,--exclude-libs,ALL")]
        for linker in ("bfd", "gold"):
            self.call(GCC, f"-fuse-ld={linker}", "-Wl,--gc-sections", "sharing_host.o",
                      *pkg_config("--libs"), "-ldl", "-o", "host")
            for plugin in shared:
                with self.subTest(linker=linker, plugin=plugin.name):
                    self.assertEqual(self.call("./host", plugin, timeout=60).stdout,
                                     COUNTS + "shared\n")
        for plugin in apart:
            with self.subTest(plugin.name):
                self.assertEqual(self.call("./host", plugin, "alone", timeout=60).stdout,
                                 COUNTS + "apart\n")

    def test_cmake_with_clang_and_hidden_visibility(self):
        self.write("app/CMakeLists.txt", f"""\
            cmake_minimum_required(VERSION 3.21)
            project(app CXX)
            set(CMAKE_CXX_VISIBILITY_PRESET hidden)
            find_package(csp REQUIRED)
            add_library(plugin MODULE "{PROGRAMS}/plugin.cpp")
            add_executable(host "{PROGRAMS}/sharing_host.cpp")
            foreach(target plugin host)
              target_link_libraries(${{target}} PRIVATE csp::runtime ${{CMAKE_DL_LIBS}})
              csp_transform(${{target}})
            endforeach()
            """)
        self.call("cmake", "-S", "app", "-B", "out", "-GNinja", f"-DCMAKE_PREFIX_PATH={PREFIX}",
                  CXX=CLANG)
        self.call("cmake", "--build", "out", "-j1")
        self.assertEqual(self.call("out/host", "out/libplugin.so", timeout=60).stdout,
                         COUNTS + "shared\n")

    def test_the_same_flags_link_every_kind_of_program(self):
        self.write("a.cpp", PLAIN_PROGRAM)
        self.call(GCC, *pkg_config("--cflags"), "-fPIE", "-c", "a.cpp")
        for kind in ("-pie", "-no-pie", "-static", "-static-pie"):
            with self.subTest(kind):
                self.call(GCC, kind, "a.o", *pkg_config("--libs"), "-o", "program")
                self.assert_prints("42\n")

    def test_the_headers_name_no_variable_of_the_library(self):
        """A plugin would use its own copy of one: see runtime/write_link_options.cmake."""
        headers = list(PREFIX.glob("include/csp/**/*.hpp"))
        self.assertGreater(len(headers), 0)
        for header in headers:
            self.assertEqual(re.findall(r"\bextern [^(;]*;", header.read_text()), [], header)
