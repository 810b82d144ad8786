"""Installed libraries that use locks and thread_local give in blocks what they give on threads."""

from pathlib import Path

from harness import ROOT, Case

SOURCE = Path(__file__).resolve().parent / "programs/real_libraries.cpp"
PACKAGES = "libspdlog-dev libsqlite3-dev libgoogle-glog-dev"
FLAGS = ["-O1", "-DSPDLOG_FMT_EXTERNAL", "-lfmt", "-lsqlite3", "-lglog"]


class RealLibraries(Case):
    def test_their_callbacks_may_park(self):
        self.call("bash", "-c", f'source "$0" && need_packages {PACKAGES}',
                  ROOT / "tools/packages.sh")
        for backend in ("machine", "stackful"):
            self.build(SOURCE, *FLAGS, options=[f"--backend={backend}"])
            expected = self.call("./program", "threads", timeout=120).stdout
            self.assertEqual(len(set(expected.splitlines())), 3 * 160 + 1)
            for mode, workers in (("blocks", 1), ("blocks", 4), ("simulation", 1)):
                with self.subTest(backend=backend, mode=mode, workers=workers):
                    printed = self.call("./program", mode, timeout=120, CSP_WORKERS=workers).stdout
                    self.assertEqual(printed, expected)
