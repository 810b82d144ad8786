"""Runs the released programs that the samples and the manual no longer have, and the simplest."""

from harness import GCC
from released import PROGRAMS, ReleaseCase, is_tested_elsewhere


class OutdatedPrograms(ReleaseCase):
    def test_machine(self):
        chosen = [program for program in PROGRAMS
                  if program.stem == "hello" or not is_tested_elsewhere(program)]
        self.assertGreater(len(chosen), 0)
        self.assert_all_work(chosen, "machine", GCC)
