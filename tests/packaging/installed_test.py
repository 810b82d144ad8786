"""Projects that use an installed csp: through CPack's packages, CMake and pkg-config."""

import json
import shutil
import unittest

from harness import BUILD, CLANG, GCC, PREFIX, PROGRAM
from projects import ProjectCase

FIND = "find_package(csp 0.1 REQUIRED)"


class Installed(ProjectCase):
    def package(self, generator, pattern):
        self.call("cpack", "--config", BUILD / "CPackConfig.cmake", "-G", generator, "-B", "packages")
        (package,) = (self.home / "packages").glob(pattern)
        return package

    def test_a_moved_tarball_with_ninja_gcc_and_a_static_library(self):
        (self.home / "new place, x=y").mkdir()
        self.call("tar", "-xf", self.package("TGZ", "*.tar.gz"), "-C", "new place, x=y",
                  "--strip-components=1")
        shutil.rmtree(self.home / "packages")
        self.write_cmake_project(FIND)
        self.configure("-GNinja", f"-DCMAKE_PREFIX_PATH={self.home}/new place, x=y",
                       "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON", CXX=GCC)
        self.assertNotIn(str(PREFIX), self.read("out/build.ninja"))
        self.assert_rebuilds_exactly_what_changed()

        entries = json.loads(self.read("out/compile_commands.json"))
        self.assertEqual(sorted(entry["file"] for entry in entries),
                         [f"{self.home}/app/{name}.cpp" for name in ("library", "main", "plain")])
        self.assertFalse(any("cspc" in entry["command"] for entry in entries))
        self.assertIn("next.hpp", self.cspc("--explain", "app/library.cpp", "-p", "out").stdout)

    @unittest.skipUnless(shutil.which("dpkg-deb"), "needs dpkg")
    def test_the_deb_with_make_clang_ccache_and_a_shared_library(self):
        package = self.package("DEB", "*.deb")
        for needed in self.call("dpkg-deb", "--field", package, "Depends").stdout.split(", "):
            self.call("dpkg", "--status", needed.strip())
        self.call("dpkg-deb", "--extract", package, "root")
        self.write_cmake_project(FIND, "SHARED")
        self.configure("-GUnix Makefiles", f"-DCMAKE_PREFIX_PATH={self.home}/root/usr",
                       "-DCMAKE_CXX_COMPILER_LAUNCHER=ccache", CXX=CLANG)
        self.assert_rebuilds_exactly_what_changed()
        self.assertRegex(self.call("ccache", "--print-stats").stdout, r"(?m)^cache_miss\s+4$")

        self.configure("-DBACKEND=stackful")
        self.assertEqual(self.rebuild(), ["main", "plain"])
        self.assert_prints("43\n", "out/app")

    def test_a_makefile_with_pkg_config(self):
        self.write_sources()
        self.write("app/Makefile", """\
            CPPFLAGS = -MMD -MP -DZERO=0 -I'my headers' $(shell pkg-config --cflags csp)
            app: main.o library.o plain.o
            \t$(CXX) $^ $(shell pkg-config --libs csp) -o $@
            -include *.d
            """)
        make = ["make", "-C", "app", "CXX=cspc g++"]
        self.call(*make)
        self.assert_prints("42\n", "app/app")
        self.call(*make, "--question")
        self.write_header(step=2)
        self.assertEqual(self.call(*make).stdout.count(" -c "), 1)
        self.assert_prints("43\n", "app/app")
        self.call(*make, "--question")

    def test_precompiled_headers_and_a_unity_build(self):
        self.write("app/main.cpp", PROGRAM)
        self.write("app/other.cpp", "int other;\n")
        self.write("app/CMakeLists.txt", f"""\
            cmake_minimum_required(VERSION 3.21)
            project(app CXX)
            {FIND}
            add_executable(app main.cpp other.cpp)
            target_link_libraries(app PRIVATE csp::runtime)
            target_precompile_headers(app PRIVATE <vector> <csp/csp.hpp>)
            csp_transform(app STRICT)
            """)
        for compiler, unity in ((GCC, "OFF"), (CLANG, "ON")):
            with self.subTest(compiler):
                self.configure("-GNinja", f"-DCMAKE_PREFIX_PATH={PREFIX}",
                               f"-DCMAKE_UNITY_BUILD={unity}", build=compiler, CXX=compiler)
                self.call("cmake", "--build", compiler)
                self.assert_prints("42\n", f"{compiler}/app")

    def test_a_wrong_call_of_csp_transform(self):
        for call, cause in (("app BACKEND fibers", "machine or stackful"), ("app FAST", "FAST"),
                            ("nothing", "no target")):
            self.write_cmake_project(FIND, more=f"csp_transform({call})")
            errors = self.configure("-GNinja", f"-DCMAKE_PREFIX_PATH={PREFIX}", status=1).stderr
            self.assertIn(cause, " ".join(errors.split()))
