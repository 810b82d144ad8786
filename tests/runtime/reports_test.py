"""What the runtime says of a deadlock, and what CSP_TRACE writes. Usage: PROGRAM"""

import json
import os
import signal
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

PROGRAM = sys.argv.pop(1)
SOURCE = Path(__file__).with_name("report_scenarios.cpp")


def place_of(comment):
    lines = SOURCE.read_text().splitlines()
    number = next(i for i, line in enumerate(lines, 1) if line.endswith("// " + comment))
    return f"{SOURCE.name}:{number}"


def start(scenario, **variables):
    environment = {**os.environ, "CSP_WORKERS": "2", **variables}
    return subprocess.Popen(["sh", "-c", 'ulimit -c 0; exec "$@"', "sh", PROGRAM, scenario],
                            env=environment, stderr=subprocess.PIPE, text=True)


def run(scenario, **variables):
    with start(scenario, **variables) as process:
        said = process.stderr.read()
    return process.returncode, said


class Deadlocks(unittest.TestCase):
    def test_the_report_has_the_dump_and_ends_the_process_if_asked(self):
        status, said = run("deadlock", CSP_ON_DEADLOCK="abort")
        self.assertEqual(status, -signal.SIGABRT)
        self.assertEqual(said.count("csp: deadlock"), 1)
        self.assertRegex(said, "main thread waits at .*" + place_of("main's wait"))
        self.assertRegex(said, "parked in take at .*" + place_of("first waiter"))
        self.assertIn('failed, and not taken: "no such key"', said)

    def test_one_that_begins_when_a_thread_ends_is_reported_and_the_process_lives(self):
        with start("helper_left") as process:
            first_line = process.stderr.readline()
            process.terminate()
        self.assertIn("csp: deadlock", first_line)
        self.assertEqual(process.returncode, -signal.SIGTERM)

    def test_no_report_while_anything_could_still_wake_a_thread(self):
        names = ["sleep", "timeout", "ticker", "blocking_call", "plain_thread", "callback",
                 "descriptor", "signal"]
        for name, process in [(name, start(name)) for name in names]:
            with self.subTest(name), process:
                self.assertEqual((process.stderr.read(), process.wait()), ("", 0))

    def test_a_bad_setting_is_named(self):
        self.assertIn('CSP_ON_DEADLOCK is "exit"', run("trade", CSP_ON_DEADLOCK="exit")[1])


class Traces(unittest.TestCase):
    def trace(self, scenario, status=0, **variables):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "trace.json")
            self.assertEqual(run(scenario, CSP_TRACE=str(path), **variables)[0], status)
            self.assertEqual(os.listdir(folder), [path.name])
            return json.loads(path.read_bytes().decode())["traceEvents"]

    def test_it_says_who_ran_where_why_it_parked_and_who_woke_it(self):
        events = self.trace("trade", CSP_WORKERS="1")
        threads = {e["tid"]: e["args"]["name"] for e in events if e["ph"] == "M"}
        runs = [e for e in events if e["ph"] == "X" and "args" in e]
        self.assertEqual({threads[e["tid"]] for e in runs}, {"csp-worker"})
        servers = {e["args"]["block"] for e in runs if e["name"] == 'se"rver\n\ufffd</b>'}
        self.assertEqual(len(servers), 1)
        taker = [e["args"] for e in runs if e["args"]["block"] not in servers]
        self.assertRegex(taker[0]["woken_by"], "^thread ")
        self.assertIn(f"block {servers.pop()}", {run.get("woken_by") for run in taker})
        self.assertTrue(any(run["then"].startswith("parked in take at ")
                            and run["then"].endswith(place_of("the trade")) for run in taker))
        self.assertEqual(taker[-1]["then"], "ended")
        arrows = [sorted(e["id"] for e in events if e["ph"] == end) for end in "sf"]
        self.assertEqual(arrows[0], arrows[1])
        self.assertEqual(len(arrows[0]), sum("woken_by" in e["args"] for e in runs))

    def test_a_long_run_keeps_its_end(self):
        # With more workers, how much is kept depends on how the blocks moved between them.
        events = self.trace("long_trade", CSP_WORKERS="1", CSP_MAX_WORKERS="1")
        runs = [e["args"] for e in events if e["ph"] == "X" and "args" in e]
        self.assertTrue(50_000 < len(runs) < 262_144 // 2, len(runs))
        self.assertEqual(runs[-1]["then"], "ended")

    def test_a_deadlock_writes_it(self):
        events = self.trace("deadlock", -signal.SIGABRT, CSP_ON_DEADLOCK="abort")
        self.assertIn(place_of("first waiter"), json.dumps(events))

    def test_a_file_that_cannot_be_written_is_named(self):
        status, said = run("trade", CSP_TRACE="/nonexistent/trace.json")
        self.assertEqual(status, 0)
        self.assertIn("cannot write the trace to /nonexistent/trace.json", said)


if __name__ == "__main__":
    unittest.main()
