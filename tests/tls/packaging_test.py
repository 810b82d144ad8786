"""csp::tls from an installed csp, which a project without OpenSSL must still be able to find."""

import shlex

from harness import GCC, Case

PROGRAM = """\
#include <csp/tls.hpp>
int main() { return csp::tls::context().native_handle() == nullptr; }
"""


class Packaging(Case):
    def configure(self, library, *options, status=0):
        self.write("app/main.cpp", PROGRAM)
        self.write("app/CMakeLists.txt", f"""\
            cmake_minimum_required(VERSION 3.21)
            project(app CXX)
            find_package(csp 0.1 REQUIRED)
            add_executable(app main.cpp)
            target_link_libraries(app PRIVATE {library})
            """)
        return self.call("cmake", "-S", "app", "-B", "out", "-GNinja", *options, status=status)

    def test_cmake_target(self):
        self.configure("csp::tls")
        self.call("cmake", "--build", "out")
        self.call("out/app")

    def test_pkg_config(self):
        self.write("main.cpp", PROGRAM)
        flags = shlex.split(self.call("pkg-config", "--cflags", "--libs", "csp-tls").stdout)
        self.call(GCC, "-std=c++17", "main.cpp", *flags, "-o", "program")
        self.call("./program")

    def test_only_linking_it_needs_openssl(self):
        without = "-DCMAKE_DISABLE_FIND_PACKAGE_OpenSSL=ON"
        self.configure("csp::runtime", without)
        self.assertIn("OpenSSL::SSL", self.configure("csp::tls", without, status=1).stderr)
