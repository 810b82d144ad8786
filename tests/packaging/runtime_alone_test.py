"""The runtime without LLVM. Clang builds it, as a shared library, with warnings as errors."""

from harness import AS_ONE_FILE, CLANG, GCC, PLAIN_PROGRAM, ROOT
from projects import ProjectCase

NO_LLVM = "-DCSP_LLVM_CONFIG=/no/llvm-config"


class RuntimeAlone(ProjectCase):
    def test_the_function_spelling_needs_no_llvm(self):
        output = self.configure("-GNinja", NO_LLVM, "-DBUILD_SHARED_LIBS=ON", "-DCSP_WERROR=ON",
                                *AS_ONE_FILE, source=ROOT, build="csp", CXX=CLANG).stdout
        self.assertIn("building the runtime alone", output)
        self.call("cmake", "--build", "csp", "-j1")
        self.call("cmake", "--install", "csp", "--prefix", "prefix")
        self.assertFalse((self.home / "prefix/bin").exists())

        self.write("app/main.cpp", PLAIN_PROGRAM)
        self.write("app/CMakeLists.txt", """\
            cmake_minimum_required(VERSION 3.21)
            project(app CXX)
            find_package(csp REQUIRED)
            add_executable(app main.cpp)
            target_link_libraries(app PRIVATE csp::runtime)
            if(TRANSFORM)
              csp_transform(app)
            endif()
            """)
        self.configure("-GNinja", f"-DCMAKE_PREFIX_PATH={self.home}/prefix", CXX=GCC)
        self.rebuild()
        self.assert_prints("42\n", "out/app")
        libraries = self.call("ldd", "out/app").stdout
        self.assertIn(f"{self.home}/prefix/", libraries)
        self.assertNotRegex(libraries, "libLLVM|libclang")
        self.assertIn("built without cspc", self.configure("-DTRANSFORM=ON", status=1).stderr)

    def test_asking_for_cspc_without_llvm_names_the_packages(self):
        errors = self.configure(NO_LLVM, "-DCSP_BUILD_TRANSFORMER=ON", source=ROOT, status=1).stderr
        self.assertIn("libclang-19-dev", errors)
