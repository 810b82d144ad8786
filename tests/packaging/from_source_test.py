"""Each of these builds the whole of csp afresh, as a new user would."""

import shutil

from harness import CLANG, GCC, PROGRAM, ROOT
from projects import ProjectCase


class FromSource(ProjectCase):
    def copy_checkout(self, name):
        shutil.copytree(ROOT, self.home / name, ignore=shutil.ignore_patterns(".git", "build", "build-*"))
        return self.home / name

    def assert_builds_only_what_it_needs(self):
        self.assert_rebuilds_exactly_what_changed()
        ours = [path for path in (self.home / "out").rglob("*.dir") if "csp" in str(path.relative_to(self.home))]
        self.assertIn("cspc.dir", [path.name for path in ours])
        self.assertEqual([path for path in ours if {"tests", "samples", "benchmarks"} & set(path.parts)], [])
        self.assertIn("CMAKE_BUILD_TYPE:STRING=\n", self.read("out/CMakeCache.txt"))

    def test_fetch_content_from_a_git_url_with_ninja_and_clang(self):
        repository = self.copy_checkout("upstream")
        for command in ("init", "add --all", "commit --message=release", "tag release"):
            self.call("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid",
                      *command.split(), directory=repository)
        self.write_cmake_project(f"""include(FetchContent)
            FetchContent_Declare(csp GIT_REPOSITORY file://{repository} GIT_TAG release)
            FetchContent_MakeAvailable(csp)""")
        self.configure("-GNinja", "-DCSP_WERROR=ON", CXX=CLANG)
        self.assert_builds_only_what_it_needs()

    def test_add_subdirectory_with_make_gcc_and_shared_libraries(self):
        self.copy_checkout("app/third party/csp")
        self.write_cmake_project('add_subdirectory("third party/csp" EXCLUDE_FROM_ALL)', "SHARED")
        self.configure("-GUnix Makefiles", "-DBUILD_SHARED_LIBS=ON", CXX=GCC)
        self.assert_builds_only_what_it_needs()

    def test_tools_run(self):
        run = self.copy_checkout("a checkout") / "tools/run"
        self.write("my program.cpp", PROGRAM.replace("main()", "main(int argc, char** argv)")
                   .replace("\n}\n", '\n  std::puts(argv[argc - 1]);\n  return 3;\n}\n'))
        for options in ([], ["--backend=stackful", "-std=c++20"]):
            result = self.call(run, *options, "my program.cpp", "an argument", status=3)
            self.assertEqual(result.stdout, "42\nan argument\n")
        self.assertEqual(result.stderr, "")
        self.write("wrong.cpp", PROGRAM + "mistake\n")
        self.assertIn("wrong.cpp:10:1: error", self.call(run, "wrong.cpp", status=1).stderr)
