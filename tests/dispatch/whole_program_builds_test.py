"""Under WHOLE_PROGRAM each build system compiles just what an edit calls for."""

import re

from harness import CLANG, ROOT
from whole_program_test import AS_MACHINES, Program

PROJECT = """
    cmake_minimum_required(VERSION 3.21)
    project(example CXX)
    find_package(csp REQUIRED)
    add_subdirectory(library)
    add_executable(program main.cpp)
    target_link_libraries(program PRIVATE library)
    csp_transform(program WHOLE_PROGRAM STRICT)
    """

LIBRARY = """
    add_library(library STATIC ../session.cpp ../stream.cpp)
    csp_transform(library WHOLE_PROGRAM STRICT)
    add_custom_command(OUTPUT generated.hpp DEPENDS ../generated.in
                       COMMAND ${CMAKE_COMMAND} -E copy ${PROJECT_SOURCE_DIR}/generated.in
                               generated.hpp)
    target_sources(library PRIVATE ../unrelated.cpp generated.hpp)
    target_include_directories(library PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
    target_link_libraries(library PUBLIC csp::runtime)
    """


class Builds(Program):
    def check_edits(self, build, program):
        """`build` gives the names of the sources that it compiled."""
        self.assertEqual(build(), {"main", "session", "stream", "unrelated"})
        self.assert_prints(AS_MACHINES, program)
        self.assertEqual(build(), set())

        self.edit("session.cpp", "100", "200")
        self.assertEqual(build(), {"session"})
        self.assert_prints("210", program)

        # Now `unrelated` parks, which its caller must learn in the same build.
        self.edit("unrelated.cpp", "generated;", "generated + open_stream().read();")
        self.assertEqual(build(), {"main", "unrelated"})
        self.assert_prints("220", program)
        self.assertEqual(build(), set())

    def check_cmake(self, generator, *options):
        self.write("CMakeLists.txt", PROJECT)
        self.write("library/CMakeLists.txt", LIBRARY)
        self.write("generated.in", "const int generated = 0;\n")
        self.call("cmake", "-S", ".", "-B", "build", "-G", generator, *options)

        def build():
            result = self.call("cmake", "--build", "build", "-j2")
            self.assertEqual(result.stderr, "")
            self.assertNotIn("warning", result.stdout)
            compiled = set(re.findall(r"Building CXX object .*/(\w+)\.cpp\.o", result.stdout))
            self.assertEqual("Summarising" in result.stdout, bool(compiled), result.stdout)
            return compiled

        self.check_edits(build, "build/program")

    def test_ninja(self):
        self.check_cmake("Ninja")

    def test_ninja_with_clang_and_ccache(self):
        self.check_cmake("Ninja", f"-DCMAKE_CXX_COMPILER={CLANG}", "-DCMAKE_BUILD_TYPE=Release",
                         "-DCMAKE_CXX_COMPILER_LAUNCHER=ccache")

    def test_cmake_with_make(self):
        self.check_cmake("Unix Makefiles")

    def write_flat_project(self, version="3.21", more="", options="STRICT"):
        self.write("generated.hpp", "const int generated = 0;\n")
        self.write("CMakeLists.txt", f"""
            cmake_minimum_required(VERSION {version})
            project(example CXX)
            find_package(csp REQUIRED)
            add_executable(program main.cpp session.cpp stream.cpp unrelated.cpp)
            target_link_libraries(program PRIVATE csp::runtime)
            csp_transform(program WHOLE_PROGRAM {options})
            {more}
            """)

    def test_a_unity_build_with_old_policies_unknown_paths_and_no_options(self):
        self.write_flat_project("3.16", """
            set_target_properties(program PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 2)
            file(GENERATE OUTPUT version_$<CONFIG>.cpp CONTENT "int version() { return 1; }")
            target_sources(program PRIVATE ${CMAKE_BINARY_DIR}/version_$<CONFIG>.cpp)
            """, "OPTIONS ${none}")
        self.call("cmake", "-S", ".", "-B", "build", "-G", "Ninja", "-DCMAKE_BUILD_TYPE=Debug")
        self.call("cmake", "--build", "build", "-j2")
        self.assert_prints(AS_MACHINES, "build/program")
        self.assertIn("no work to do", self.call("cmake", "--build", "build").stdout)

    def test_each_configuration_has_its_own_summaries(self):
        self.write_flat_project()
        self.edit("session.cpp", "return 100 + source.read();",
                  "\n#ifdef NDEBUG\nreturn 100 + source.read();\n#else\nreturn 7;\n#endif\n")
        self.call("cmake", "-S", ".", "-B", "build", "-G", "Ninja Multi-Config")
        for configuration, expected in ("Release", AS_MACHINES), ("Debug", "7"):
            self.call("cmake", "--build", "build", "-j2", "--config", configuration)
            self.assert_prints(expected, f"build/{configuration}/program")
        self.assertIn("no work to do",
                      self.call("cmake", "--build", "build", "--config", "Release").stdout)

    def test_the_makefile_in_the_manual(self):
        manual = (ROOT / "docs/building.md").read_text()
        (rules,) = [each for each in re.findall(r"(?s)```make\n(.*?)```", manual)
                    if "--merge" in each]
        self.write("Makefile", rules.replace("server.o", "session.o stream.o unrelated.o"))
        self.write("generated.hpp", "const int generated = 0;\n")
        self.check_edits(lambda: set(re.findall(r"-c (\w+)\.cpp", self.call("make", "-j2").stdout)),
                         "./app")
