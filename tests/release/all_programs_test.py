"""Runs every released program on each back end, with each compiler once."""

from harness import CLANG, GCC
from released import PROGRAMS, ReleaseCase


class AllPrograms(ReleaseCase):
    def test_machine_with_gcc(self):
        self.assert_all_work(PROGRAMS, "machine", GCC)

    def test_stackful_with_clang(self):
        self.assert_all_work(PROGRAMS, "stackful", CLANG)
