"""A user's project: a program, a library, and a header with a park that is included indirectly."""

import re

from harness import Case

HEADER = "my headers/deep/next.hpp"


class ProjectCase(Case):
    def write_sources(self, step=1):
        self.write_header(step)
        self.write("app/my headers/all.hpp", '#include "deep/next.hpp"\n')
        self.write("app/plain.cpp", "int base() { return 41; }\n")
        self.write("app/library.cpp", """\
            #include <all.hpp>
            csp::task<int> start(csp::chan<int> ch) { return go { return next(ch) + ZERO; }; }
            """)
        self.write("app/main.cpp", """\
            #include <csp/csp.hpp>
            #include <cstdio>
            csp::task<int> start(csp::chan<int> ch);
            int base();
            int main() {
              csp::chan<int> ch;
              go { ch >! base(); };
              std::printf("%d\\n", *<!! start(ch));
            }
            """)

    def write_header(self, step):
        self.write("app/" + HEADER, f"""\
            #include <csp/csp.hpp>
            inline int next(csp::chan<int> ch) {{ return *<! ch + {step}; }}
            """)

    def write_cmake_project(self, how_to_get_csp, library_type="STATIC", more=""):
        self.write_sources()
        self.write("app/CMakeLists.txt", f"""\
            cmake_minimum_required(VERSION 3.21...3.25)
            project(app CXX)
            {how_to_get_csp}
            add_library(library {library_type} library.cpp)
            target_include_directories(library PRIVATE "my headers")
            set_source_files_properties(library.cpp PROPERTIES COMPILE_DEFINITIONS ZERO=0)
            target_link_libraries(library PUBLIC csp::runtime)
            csp_transform(library STRICT)
            add_executable(app main.cpp plain.cpp)
            target_link_libraries(app PRIVATE library)
            set(BACKEND machine CACHE STRING "")
            csp_transform(app BACKEND ${{BACKEND}})
            {more}
            """)

    def configure(self, *options, source="app", build="out", **more):
        return self.call("cmake", "-S", source, "-B", build, *options, **more)

    def rebuild(self):
        """Builds, and gives the names of the project's sources that were compiled."""
        output = self.call("cmake", "--build", "out").stdout
        return sorted(re.findall(r"Building CXX object CMakeFiles/\w+\.dir/(\w+)\.cpp\.o", output))

    def assert_rebuilds_exactly_what_changed(self):
        self.assertEqual(self.rebuild(), ["library", "main", "plain"])
        self.assert_prints("42\n", "out/app")
        self.assertEqual(self.rebuild(), [])
        self.write_header(step=2)
        self.assertEqual(self.rebuild(), ["library"])
        self.assert_prints("43\n", "out/app")
        self.assertEqual(self.rebuild(), [])
