"""samples/parallel.cpp."""

import signal
import subprocess
from pathlib import Path

from sample_case import PATIENCE, SampleCase, eventually, run, sample

PARALLEL = sample("parallel")


class Parallel(SampleCase):
    def test_each_line_is_one_argument_and_no_shell_sees_it(self):
        lines = ["a b", "$(false); *", "", "'\""]
        done = run(PARALLEL, "1", "printf", "[%s]", input="\n".join(lines))
        self.assertEqual((done.returncode, done.stdout), (0, "".join(f"[{x}]" for x in lines)))

    def test_jobs_run_at_once_up_to_the_limit_and_their_outputs_stay_whole(self):
        # No job ends before three have started, and each then counts those that are running.
        job = """touch "started $0" "running $0"
                 while [ "$(ls | grep -c started)" -lt 3 ]; do sleep 0.01; done
                 ls | grep -c running >&2; yes "$0" | head -n 100000; rm "running $0" """
        done = run(PARALLEL, "3", "sh", "-c", job, input="\n".join("abcdefg"), cwd=self.scratch)
        self.assertEqual(max(map(int, done.stderr.split())), 3)
        order = list(dict.fromkeys(done.stdout.split()))
        self.assertEqual(sorted(order), list("abcdefg"))
        self.assertTrue(done.stdout == "".join(f"{name}\n" * 100_000 for name in order))

    def test_failures_are_named(self):
        done = run(PARALLEL, "2", "sh", "-c", 'exit "$0"', input="0\n3\n0\n")
        self.assertEqual((done.returncode, done.stderr), (1, "parallel: 3: status 3\n"))
        done = run(PARALLEL, "2", "no such program", input="x\n")
        self.assertEqual(done.returncode, 1)
        self.assertIn("no such program: No such file or directory", done.stderr)
        for jobs in ("0", "-1", "2x", "9" * 30):
            self.assertEqual(run(PARALLEL, jobs, "true", input="").returncode, 2)

    def test_an_interrupt_ends_and_reaps_every_job(self):
        with subprocess.Popen([PARALLEL, "4", "sh", "-c", 'touch "$$"; exec sleep 1000'], text=True,
                              stdin=subprocess.PIPE, stderr=subprocess.PIPE,
                              cwd=self.scratch) as runner:
            print("a\nb\nc", file=runner.stdin, flush=True)
            eventually(lambda: len(list(self.scratch.iterdir())) == 3)
            runner.send_signal(signal.SIGINT)
            self.assertEqual(runner.wait(PATIENCE), 1)
            self.assertEqual(runner.stderr.read(), "parallel: interrupted\n")
        for job in self.scratch.iterdir():
            self.assertFalse(Path("/proc", job.name).exists())
