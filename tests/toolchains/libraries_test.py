"""What csp asks of the C++ library, of the compiler's options and of Boost."""

import re
from pathlib import Path

from harness import AS_ONE_FILE, CLANG, GCC, PLAIN_PROGRAM, PREFIX, PROGRAM, ROOT, Case, pkg_config

PROGRAMS = Path(__file__).resolve().parent / "programs"


class Libraries(Case):
    def configure_user(self, *options, version="", status=0):
        self.write("app/main.cpp", PLAIN_PROGRAM)
        self.write("app/CMakeLists.txt", f"""\
            cmake_minimum_required(VERSION 3.21)
            project(app CXX)
            find_package(csp {version} REQUIRED)
            add_executable(app main.cpp)
            target_link_libraries(app PRIVATE csp::runtime)
            """)
        result = self.call("cmake", "-S", "app", "-B", "out", "-GNinja",
                           f"-DCMAKE_PREFIX_PATH={PREFIX}", *options, status=status)
        return " ".join(result.stderr.split())

    def stand_in_for_boost(self, name, library):
        self.write(f"{name}/BoostConfigVersion.cmake",
                   "set(PACKAGE_VERSION 9.0.0)\nset(PACKAGE_VERSION_COMPATIBLE TRUE)\n")
        self.write(f"{name}/BoostConfig.cmake", f"""\
            add_library(Boost::headers INTERFACE IMPORTED)
            add_library(Boost::context INTERFACE IMPORTED)
            target_link_libraries(Boost::context INTERFACE {library})
            """)
        return f"-DBoost_DIR={self.home / name}"

    def test_another_boost_is_accepted_only_if_it_links(self):
        errors = self.configure_user(self.stand_in_for_boost("renamed", "m"), status=1)
        self.assertRegex(errors, r"built with Boost 1\.\d+.* cannot link with the Boost 9\.0\.0")

        ours = [flag for flag in pkg_config("--libs") if flag.startswith(("-L", "-lboost"))]
        self.configure_user(self.stand_in_for_boost("compatible", " ".join(ours)))
        self.call("cmake", "--build", "out")
        self.assert_prints("42\n", "out/app")

    def test_the_package_stands_in_for_the_versions_that_its_soname_does(self):
        major, minor, _ = map(int, pkg_config("--modversion")[0].split("."))
        self.configure_user(version=f"{major}.{minor}")
        for other in (minor - 1, minor + 1):
            self.assertIn("compatible with requested version",
                          self.configure_user(version=f"{major}.{other}", status=1))

    def test_libcxx(self):
        self.call("cmake", "-S", ROOT, "-B", "csp", "-GNinja", "-DCSP_BUILD_TRANSFORMER=OFF",
                  "-DCSP_WERROR=ON", "-DCMAKE_BUILD_TYPE=None", "-DCMAKE_CXX_FLAGS=-stdlib=libc++",
                  *AS_ONE_FILE, CXX=CLANG)
        self.call("cmake", "--build", "csp", "-j1")
        libraries = ["-Lcsp/runtime", *(flag for flag in pkg_config("--libs") if "@" not in flag)]
        for backend in ("machine", "stackful"):
            with self.subTest(backend):
                self.cspc(f"--backend={backend}", CLANG, "-stdlib=libc++",
                          PROGRAMS / "exceptions_in_flight.cpp", *libraries, "-o", "program")
                self.assert_prints("42\n")
                self.assertIn("libc++abi", self.call("ldd", "program").stdout)
        with self.subTest("calls through the standard library"):
            tests = ROOT / "tests"
            self.cspc(CLANG, "-stdlib=libc++", "-DLOWERED", f"-I{tests}",
                      tests / "dispatch/callables.cpp", tests / "dispatch/census.cpp",
                      tests / "lowering/bystander.cpp", tests / "doctest_main.cpp", *libraries,
                      "-o", "program")
            self.call("./program", CSP_WORKERS=1)

    def test_without_exceptions_there_is_one_error(self):
        self.write("a.cpp", PROGRAM)
        commands = [["cspc", GCC, "a.cpp"]]
        for header in ("csp", "chan", "sync", "time", "errors", "deferred", "combinators"):
            source = self.write(f"{header}.cpp", f"#include <csp/{header}.hpp>\ncsp::unit used;\n")
            commands += [[compiler, source] for compiler in (GCC, CLANG)]
        for command in commands:
            with self.subTest(command):
                errors = self.call(*command, *pkg_config("--cflags"), "-fno-exceptions",
                                   "-fsyntax-only", status=1).stderr
                (error,) = re.findall(r"error: .*", errors)
                self.assertIn("csp needs exceptions", error)
