"""errno and the thread's id are right after a park, in every file that has csp's flags."""

from pathlib import Path

from harness import CLANG, CLANG_C, CSPC, GCC, PREFIX, Case, pkg_config

PROGRAMS = Path(__file__).resolve().parent / "programs"
MAIN = PROGRAMS / "migrating_main.cpp"
CHECKS = PROGRAMS / "stale_answers.cpp"
NONE_STALE = "stale:\n"
STRICT = ["-Wall", "-Wextra", "-Wshadow", "-Wundef", "-pedantic-errors", "-Werror"]

# C89 and C++98 at once.
OLD_CHECKS = """\
    #include <errno.h>
    #include <pthread.h>
    #include <unistd.h>
    extern int errno; /* as old programs have it */
    #ifdef __cplusplus
    extern "C"
    #endif
    const char* stale_answers(void (*park)(void)) {
      const pthread_t before = pthread_self();
      errno = 0;
      park();
      if (close(-1) != -1 || errno != EBADF) return "stale: errno";
      return pthread_equal(pthread_self(), before) ? "stale: pthread_self" : "stale:";
    }
    """


class PerThread(Case):
    def compile_main(self):
        self.call(GCC, *pkg_config("--cflags"), "-c", MAIN, "-o", "main.o")

    def answers_of(self, *compile_command):
        self.call(*compile_command, "-O2", "-c", "-o", "checks.o")
        self.call(GCC, "main.o", "checks.o", *pkg_config("--libs"), "-o", "program")
        return self.call("./program", timeout=60).stdout

    def test_a_file_that_never_includes_csp(self):
        self.compile_main()
        for compiler in (GCC, CLANG):
            with self.subTest(compiler):
                self.assertRegex(self.answers_of(compiler, CHECKS), "stale: errno .*get_id")
                self.assertEqual(self.answers_of(compiler, *pkg_config("--cflags"), CHECKS),
                                 NONE_STALE)
                self.assertEqual(self.answers_of(CSPC, compiler, CHECKS), NONE_STALE)

    def test_c_and_old_standards(self):
        self.compile_main()
        self.write("old.c", OLD_CHECKS)
        self.assertEqual(self.answers_of("gcc", "old.c"), "stale: errno\n")
        self.assertEqual(self.answers_of(CSPC, "gcc", "old.c"), NONE_STALE)
        for compiler in ("gcc", CLANG_C):
            for standard in ("c89", "c11", "c++98", "c++11", "c++20"):
                with self.subTest(compiler=compiler, standard=standard):
                    language = ["-xc++"] if "++" in standard else ["-Wno-strict-prototypes"]
                    self.assertEqual(
                        self.answers_of(compiler, *pkg_config("--cflags"), *STRICT,
                                        f"-std={standard}", *language, "old.c"), NONE_STALE)

    def test_cmake_with_lto_and_a_precompiled_header(self):
        # The C file has the C library's own declarations, which LTO merges with the others.
        self.write("app/other.c", """\
            #include <errno.h>
            #include <pthread.h>
            __attribute__((used)) long other(void) { return errno + (long)pthread_self(); }
            """)
        self.write("app/CMakeLists.txt", f"""\
            cmake_minimum_required(VERSION 3.21)
            project(app C CXX)
            find_package(csp REQUIRED)
            add_library(other OBJECT other.c)
            add_executable(app "{MAIN}" "{CHECKS}")
            target_link_libraries(app PRIVATE csp::runtime other)
            target_precompile_headers(app PRIVATE <string> <thread>)
            target_compile_options(app PRIVATE -Werror=invalid-pch)
            """)
        for compiler, c_compiler in ((GCC, "gcc"), (CLANG, CLANG_C)):
            with self.subTest(compiler):
                self.call("cmake", "-S", "app", "-B", compiler, "-GNinja",
                          f"-DCMAKE_PREFIX_PATH={PREFIX}", "-DCMAKE_BUILD_TYPE=Release",
                          "-DCMAKE_INTERPROCEDURAL_OPTIMIZATION=ON", CXX=compiler, CC=c_compiler)
                self.call("cmake", "--build", compiler, "-j1")
                self.assert_prints(NONE_STALE, f"{compiler}/app")

    def test_lowered_code_may_use_them_under_strict_in_either_form(self):
        self.write("a.cpp", """\
            #include <csp/csp.hpp>
            #include <unistd.h>
            #include <cerrno>
            #include <cstdio>
            #include <string>
            #include <thread>
            int main() {
              const auto main_thread = std::this_thread::get_id();
              std::printf("%d\\n", *<!! go {
                csp::chan<int> errors(1);
                close(-1);
                errors >! errno;
                const bool is_worker = std::this_thread::get_id() != main_thread;
                return std::stoi("40") + (*<! errors == EBADF) + is_worker;
              });
            }
            """)
        self.build("a.cpp", *STRICT, options=["--strict", "-Werror"])
        self.assert_prints("42\n")
        self.cspc("--strict", "a.cpp", "-o", "out.cpp", "--", *pkg_config("--cflags"))
        self.call(GCC, *pkg_config("--cflags"), "out.cpp", *pkg_config("--libs"), "-o", "program")
        self.assert_prints("42\n")

    def test_a_files_own_feature_test_macros_hold(self):
        self.write("a.cpp", """\
            #undef _GNU_SOURCE
            #define _POSIX_C_SOURCE 200809L
            #include <errno.h>
            #include <netdb.h>
            #include <pthread.h>
            #include <string.h>
            int posix_form(char* text) { return strerror_r(errno, text, 8); }
            int h_errno, program_invocation_name;
            """)
        for compiler in (GCC, CLANG):
            self.cspc(compiler, *pkg_config("--cflags"), *STRICT, "-fsyntax-only", "a.cpp")

    def test_no_library_is_needed(self):
        self.write("a.cpp", """\
            #include <errno.h>
            #include <pthread.h>
            extern "C" pthread_t pthread_self(void) throw();
            pthread_t (*const by_address)() = &pthread_self;
            int main() { return errno = ::pthread_self() == by_address() ? 3 : 4; }
            """)
        for compiler in ("gcc", CLANG_C):  # which link neither csp nor the C++ library
            for standard in ("c++98", "c++14", "c++17"):
                with self.subTest(compiler=compiler, standard=standard):
                    self.cspc(compiler, f"-std={standard}", "a.cpp", "-o", "program")
                    self.call("./program", status=3)

    def test_assembler_gets_the_constants(self):
        self.write("a.S", "#include <errno.h>\n.if EDOM != 33\n.error\n.endif\n")
        for compiler in ("gcc", CLANG_C):
            self.cspc(compiler, *pkg_config("--cflags"), "-c", "a.S")

    def test_the_launcher_keeps_the_users_search_path(self):
        self.write("mine/mine.h", "")
        self.write("here.h", "")
        self.write("a.cpp", "#include <mine.h>\n")
        self.write("b.cpp", "#include <here.h>\n")
        self.cspc(GCC, "-fsyntax-only", "a.cpp", CPLUS_INCLUDE_PATH="mine")
        self.cspc(GCC, "-fsyntax-only", "b.cpp", CPLUS_INCLUDE_PATH="", status=1)
