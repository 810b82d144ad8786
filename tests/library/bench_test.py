"""Runs tools/bench against stand-in programs, to check what it makes of their answers."""

import json
import subprocess
import tempfile
import unittest
from pathlib import Path
from xml.etree import ElementTree

BENCH = Path(__file__).resolve().parents[2] / "tools/bench"
PINGPONG_SUM = 500_000_500_000


class Bench(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.build = Path(scratch.name)

    def stand_in(self, path, script):
        program = self.build / path
        program.parent.mkdir(parents=True, exist_ok=True)
        program.write_text(f"#!/bin/sh\n{script}\n")
        program.chmod(0o755)

    def machine(self, script):
        self.stand_in("tools/benchmarks/bench_workloads_machine", script)

    def bench(self, *arguments):
        return subprocess.run([BENCH, "--build-dir", self.build, "--no-build", *arguments],
                              capture_output=True, encoding="utf-8", timeout=60, check=False)

    def test_table_json_and_chart(self):
        # 30, 60 and 90 ns a message in turn, against a steady 200.
        self.machine(f'echo >> "$0.runs"; '
                     f'echo ns=$(( $(wc -l < "$0.runs") * 60000000 )) checksum={PINGPONG_SUM}')
        self.stand_in("peers/go", f"echo ns=400000000 checksum={PINGPONG_SUM}")
        done = self.bench("-w", "pingpong", "-r", "machine,go,fiber", "-n", "3")
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertIn("Boost.Fiber is skipped", done.stdout)
        self.assertRegex(done.stdout, r"pingpong, ns/message \| +60.0 ±50% \| +200 ±0% \| +0.30 \|")

        cases = json.loads((self.build / "results.json").read_text())["reports"]["workloads"]
        self.assertEqual([sample["ns"] for sample in cases[0]["samples"]], [30, 60, 90])
        self.assertIn("0.30", ElementTree.parse(self.build / "chart.svg").getroot().itertext())

    def test_a_wrong_checksum_or_a_crash_fails(self):
        for script, reason in (("echo ns=1 checksum=7", f"checksum is 7, not {PINGPONG_SUM}"),
                               ("echo broken >&2; exit 3", "exit status 3: broken")):
            self.machine(script)
            done = self.bench("-w", "pingpong", "-r", "machine")
            self.assertEqual(done.returncode, 1)
            self.assertIn(reason, done.stdout)

    def test_wrong_calls_are_explained(self):
        for arguments, status, reason in ((["-w", "pong"], 2, "'pong' is not one of"),
                                          (["-n", "0"], 2, "not a positive"),
                                          (["absent.cpp"], 2, "no file absent.cpp"),
                                          (["-w", "ring"], 1, "is not built")):
            done = self.bench(*arguments)
            self.assertEqual(done.returncode, status)
            self.assertIn(reason, done.stderr)


unittest.main()
