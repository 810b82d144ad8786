"""`--explain` and the manual say of the census what its run shows."""

import re
from pathlib import Path

from harness import ROOT, Case, pkg_config

CENSUS = Path(__file__).with_name("census.cpp")


class Census(Case):
    def setUp(self) -> None:
        super().setUp()
        # How each idiom runs, by the line on which it starts.
        self.idioms = {number: found[1]
                       for number, line in enumerate(CENSUS.read_text().split("\n"), 1)
                       if (found := re.match(r"IDIOM\((\w+),", line))}

    def test_explain_names_a_stack_in_just_the_idioms_that_keep_one(self) -> None:
        said = self.cspc("--explain", CENSUS, "--", *pkg_config("--cflags")).stdout
        # A report starts at the margin, with the place of the block or function that it is about.
        reports = re.findall(r"(?m)^\S*census\.cpp:(\d+):(.*\n(?:  .*\n)*)", said)
        named = {max((start for start in self.idioms if start <= int(line)), default=0)
                 for line, report in reports if re.search("stack at|runs on a stack", report)}
        self.assertEqual(named, {line for line, how in self.idioms.items() if how == "on_a_stack"},
                         said)

    def test_the_manual_gives_the_share(self) -> None:
        lowered = list(self.idioms.values()).count("as_machine")
        manual = " ".join((ROOT / "docs/lowering.md").read_text().split())
        self.assertIn(f"{lowered} of its {len(self.idioms)} ", manual)
