"""Sets up the project, and starts csp-clangd between a scripted editor and the real clangd."""

import json
import os
import shlex

from client import PATIENCE, Editor
from harness import GCC, PREFIX, Case, pkg_config
from project import FILES

CLANGD = "clangd-" + os.environ["CSP_LLVM_MAJOR"]
SERVER = PREFIX / "bin/csp-clangd"
MAIN = "src/main.cpp"
CONFIG = "../config/clangd/config.yaml"
HEADER = "include/deep/next.hpp"


class EditorCase(Case):
    def setUp(self):
        super().setUp()
        self.root = self.home / "my project"
        for name, text in FILES.items():
            self.write(os.path.normpath(self.root / name), text)
        flags = ["-std=c++20", "-Wall", "-Wextra", "-Werror", f"-I{self.root}/include",
                 "-I", "../../library", *pkg_config("--cflags")]
        self.write(self.root / "build/compile_commands.json", json.dumps([
            {"directory": f"{self.root}/build", "file": str(source),
             "command": shlex.join([*([GCC, *flags] if source.suffix == ".cpp" else ["gcc"]),
                                    "-c", str(source)])} for source in self.root.glob("src/*")]))
        self.environment.update(CSP_CLANGD=CLANGD, XDG_CONFIG_HOME=str(self.home / "config"),
                                XDG_CACHE_HOME=str(self.home / "cache"))

    def start(self, *arguments, program=SERVER, **options):
        with open(self.home / "log", "wb") as log:
            # By default clangd indexes only on an idle core, and waits for that before it exits.
            editor = Editor([program, "--log=error", "-j=1", "--background-index-priority=normal",
                             *arguments], self.root, self.environment, log, **options)
        self.addCleanup(editor.server.wait, PATIENCE)
        # After SIGTERM, clangd may go on waiting for input until that is closed.
        self.addCleanup(editor.server.stdin.close)
        self.addCleanup(editor.server.terminate)
        return editor

    def start_on(self, name, **options):
        editor = self.start("--background-index=false", **options)
        editor.open(name)
        self.assertEqual(editor.diagnostics(name), [])
        return editor

    def finish(self, editor):
        self.assertEqual(editor.quit(), 0)
        self.assertNotIn("Traceback", self.read("log"))
        self.assertEqual(list(self.temporaries.iterdir()), [])
