"""Runs tools/bench against stand-in programs, to check what it makes of their answers."""

import json
import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from types import SimpleNamespace
from unittest import mock
from xml.etree import ElementTree

BENCH = Path(__file__).resolve().parents[2] / "tools/bench"
sys.dont_write_bytecode = True
sys.path.insert(0, str(BENCH.parent / "benchmarks"))

from runner import paired
from runner.sampling import Case

PINGPONG_SUM = 500_000_500_000
# Does the work of `locked` the long way, and claims the time that the expression NS gives.
LOCKED = """exec python3 -S - "$2" <<'END'
import os, sys
size, rounds, digest = int(sys.argv[1]), int(os.environ["WORK_ROUNDS"]), 0
alone = os.environ.get("CSP_WORKERS") == "1"
for x in range(1, size + 1):
    for _ in range(rounds):
        x ^= x << 13 & 2**64 - 1
        x ^= x >> 7
        x ^= x << 17 & 2**64 - 1
    digest ^= x
print(f"ns={size * (NS)} checksum={digest - (digest >> 63 << 64)}")
END"""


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

    def test_saved_results_are_shown_together(self):
        self.machine(f"echo ns=80000000 checksum={PINGPONG_SUM}")
        self.stand_in("peers/go", f"echo ns=400000000 checksum={PINGPONG_SUM}")
        first = self.bench("-w", "pingpong", "-r", "machine,go", "--json", self.build / "a.json")
        self.stand_in("tools/benchmarks/bench_programs_machine",
                      LOCKED.replace("NS", "90 if alone else 60"))
        self.stand_in("peers/go", LOCKED.replace("NS", "50"))
        second = self.bench("-w", "locked", "-r", "machine,go", "-n", "1", "--scale", "0.0001",
                            "--json", self.build / "b.json")
        self.assertRegex(second.stdout, r"locked, ns/lock \| +60.0 \| +90.0 \| +50.0 \| +1.20 \|")

        both = self.load("a.json", "b.json")
        self.assertEqual(both.stdout, first.stdout + second.stdout.split("\n", 1)[1])
        labels = {label.text: label.get("fill") for label in
                  ElementTree.parse(self.build / "chart.svg").getroot()}
        self.assertIsNone(labels["0.20"])
        self.assertIsNotNone(labels["1.20"], "a loss is coloured")

        (self.build / "c.json").write_text(
            (self.build / "b.json").read_text().replace('"no Go"', '"go1.2"'))
        self.assertIn("differ in their go", self.load("a.json", "c.json").stderr)
        for content in ("", "[]", '{"machine": {}}'):
            (self.build / "c.json").write_text(content)
            self.assertIn("c.json does not hold results", self.load("c.json").stderr)

    def load(self, *names):
        return subprocess.run([BENCH, "--build-dir", self.build, "--load", *names], cwd=self.build,
                              capture_output=True, encoding="utf-8", timeout=60, check=False)

    def test_the_sweep_names_its_losses(self):
        self.machine(f"echo ns=1 checksum={PINGPONG_SUM}")
        self.bench("-w", "pingpong", "-r", "machine")
        saved = json.loads((self.build / "results.json").read_text())
        times = {"0 ns": ([104], [100], [200]), "1 µs": ([110], [100], [200]),
                 "5 µs": ([90, 120, 130], [300], [100]), "50 µs": ([150], [300], [100])}
        saved["reports"] = {"sweep": [
            {"case": f"pool, {work}{suffix}", "runtime": runtime, "error": None,
             "samples": [{"ns": ns} for ns in samples]}
            for work, cells in times.items() for samples, (runtime, suffix) in
            zip(cells, (("machine", ""), ("machine", " on 1 worker"), ("go", "")))]}
        (self.build / "sweep.json").write_text(json.dumps(saved))
        shown = self.load("sweep.json").stdout
        self.assertIn("slower than Go at 2 of the 4 points:\n\n"
                      "- pool, 5 µs: by 20.0%, though the rounds overlap\n"
                      "- pool, 50 µs: by 50.0%\n", shown)
        self.assertIn("than one worker at 1 of the 4 points:\n\n- pool, 1 µs: by 10.0%\n", shown)
        self.assertEqual(len(ElementTree.parse(self.build / "sweep.svg").findall("{*}circle")), 8)

    def test_the_newest_go_is_used_unless_one_is_named(self):
        for version in ("9.9", "9.26.1", "9.19"):
            self.stand_in(f"{version}/go", f'[ "$1" = version ] && echo go version go{version} '
                                           f'|| echo {version} > "$3"')
        path = ":".join([*(str(p.parent) for p in self.build.glob("*/go")), os.environ["PATH"]])
        for flags, used in (([], "9.26.1"), (["--go", self.build / "9.9/go"], "9.9")):
            subprocess.run([BENCH, "--build-dir", self.build, "--build-only", "--no-install", "-r",
                            "go", "-w", "ring", *flags], env={**os.environ, "PATH": path},
                           capture_output=True, timeout=60, check=True)
            self.assertEqual((self.build / "peers/go").read_text().strip(), used)

    def test_paired_rounds_alternate_and_discard_those_of_a_busy_machine(self):
        order = []
        times = {"own": iter([99, 10, 30]), "base": iter([1, 20, 40])}

        def measure(command):
            order.append(command[0])
            return {"ns": next(times[command[0]])}

        # The first pair is disturbed; then come a busy and a quiet probe, and two good pairs.
        verdicts = iter([False, False, True, True, True])
        meter = SimpleNamespace(was_quiet=lambda: next(verdicts))
        both = paired.Comparison(Case("ring", "machine", "workloads", measure), ["own"], ["base"])
        paired.run_pairs([both], 2, 60, lambda: meter)
        self.assertEqual(order, ["own", "base", "own", "base", "base", "own"])
        self.assertEqual(both.cells(), ["20.0", "30.0", "0.62", "0.56 to 0.69", "2", "1"])

        both.case.measure = lambda command: {"ns": 1}
        paired.run_pairs([both], 1, 0, lambda: SimpleNamespace(was_quiet=lambda: False))
        self.assertEqual(both.cells()[-2:], ["2", "2"])

    def test_the_load_of_other_processes_is_what_the_cpus_did_not_idle(self):
        cpu_times = self.build / "stat"
        for idle_seconds, is_quiet in ((20, True), (19, False)):
            with mock.patch("time.monotonic", side_effect=[0, 10]):
                cpu_times.write_text("cpu 0 0 0 0 0\ncpu0\ncpu1\n")
                meter = paired.LoadMeter(cpu_times)
                cpu_times.write_text(f"cpu 0 0 0 {round(idle_seconds / paired.TICK)} 0\ncpu0\ncpu1\n")
                self.assertEqual(meter.was_quiet(), is_quiet)

    def test_instructions_are_counted_for_each_message_without_the_start_up(self):
        self.stand_in("bin/valgrind", 'out=${2#*=}; shift 2; '
                                      'echo "summary: $("$@" 2>&1 >/dev/null)" > "$out"; "$@"')
        for directory, total in (("", 200_000_500), ("old/", 400_000_500)):
            self.stand_in(f"{directory}tools/benchmarks/bench_workloads_machine",
                          f'[ $# = 0 ] && echo 500 >&2 && exit 2; echo {total} >&2; '
                          f'echo ns=1 checksum={PINGPONG_SUM}')
        with mock.patch.dict(os.environ, PATH=f"{self.build}/bin:{os.environ['PATH']}"):
            done = self.bench("-w", "pingpong", "-r", "machine", "--instructions",
                              "--against", self.build / "old")
        self.assertRegex(done.stdout, r"pingpong, machine \| +100 \| +200 \| +0.50 \|", done.stderr)

    def test_a_wait_that_ends_early_fails(self):
        self.stand_in("tools/benchmarks/bench_probes_machine",
                      "echo least=-7 p50=1 p99=1 ns=1 checksum=500")
        done = self.bench("--reports", "latency", "-r", "machine")
        self.assertEqual(done.returncode, 1)
        self.assertIn("a wait ended 7 ns early", done.stdout)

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
                                          (["--scale", "0"], 2, "not above 0"),
                                          (["--go", BENCH], 2, "nothing is being built"),
                                          (["absent.cpp"], 2, "no file absent.cpp"),
                                          (["-w", "ring"], 1, "is not built")):
            done = self.bench(*arguments)
            self.assertEqual(done.returncode, status)
            self.assertIn(reason, done.stderr)


unittest.main()
