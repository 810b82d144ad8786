"""The table of reasons, `--explain`, `--strict` and the manual agree."""

import re
from pathlib import Path

from harness import ROOT, Case

TABLE = re.findall(r'(?m)^CSPC_REASON\((\w+), (\w+), "(.*)"\)$',
                   (ROOT / "transformer/diagnostics/reasons.def").read_text())
EXAMPLES = (Path(__file__).parent / "reasons.txt").read_text()

# These need other files, another compiler, other options or a very long source; other tests
# give them.
ELSEWHERE = {
    "over_budget", "rejected_by_compiler", "disputed_branch", "header_out_of_reach", "inclusion",
    "static_of_shared_lambda", "deep_statements", "deep_syntax", "function_without_rtti",
}
# No valid program is known to give this one. It guards against an unforeseen syntax tree.
SAFETY_NETS = {"indivisible"}


def pattern_of(message):
    return re.escape(message).replace(r"\{\}", ".*")


def in_markdown(message):
    return re.sub(r"(?<!\w)'([^']+)'(?!\w)", r"`\1`", message.replace("{}", "…"))


class Reasons(Case):
    def said_about_examples(self, names, *options, status):
        """Maps each name to what cspc says about the lines of its example."""
        head, *parts = re.split(r"(?m)^== (\w+)\n", EXAMPLES)
        text, owners = head, {}
        for name, code in zip(parts[::2], parts[1::2]):
            if name in names:
                first = text.count("\n") + 1
                text += f"namespace {name} {{\n{code}}}\n"
                owners |= dict.fromkeys(range(first, text.count("\n") + 1), name)
        self.write("a.cpp", text)
        result = self.cspc(*options, "--compiler=gcc", "a.cpp", "-o", "out.cpp", "--", "-std=c++23",
                           status=status)
        said = dict.fromkeys(names, "")
        for line in (result.stdout + result.stderr).splitlines():
            if (place := re.search(r"a\.cpp:(\d+):", line)) and int(place[1]) in owners:
                said[owners[int(place[1])]] += line + "\n"
        return said

    def check(self, reasons, *options, status):
        said = self.said_about_examples(reasons.keys(), *options, status=status)
        for name, message in reasons.items():
            with self.subTest(name):
                self.assertRegex(said[name], pattern_of(message))

    def reasons(self, refused):
        return {name: message for name, reach, message in TABLE
                if name not in ELSEWHERE | SAFETY_NETS and (reach == "refused_block") == refused}

    def test_explain_gives_each(self):
        self.check(self.reasons(refused=False), "--explain", status=0)

    def test_strict_gives_each(self):
        self.check(self.reasons(refused=False), "--strict", status=1)

    def test_those_that_refuse_a_block_are_errors(self):
        self.check(self.reasons(refused=True), status=1)

    def test_the_manual_lists_them_all(self):
        manual = (ROOT / "docs/limits.md").read_text()
        self.assertEqual(re.findall(r"(?m)^- (.*)$", manual),
                         [in_markdown(message) for _, _, message in TABLE])
