"""Every complete program in README.md and docs/ is compiled and run, and every link resolves.

A complete program is a `cpp` code block that defines main. It must end with status 0. If a `text`
block follows it, with at most one line of prose between them, that is its exact output.
"""

import re

from harness import ROOT, Case

PAGES = sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/**/*.md")])
CODE_BLOCK = re.compile(r"^```(?:cpp|c\+\+)\n(.*?)^```\n", re.MULTILINE | re.DOTALL)
OUTPUT = re.compile(r"\s*(?:[^`#\n][^\n]*\n\s*)?```text\n(.*?)^```", re.MULTILINE | re.DOTALL)
ANY_CODE = re.compile(r"^```.*?^```|`[^`\n]*`", re.MULTILINE | re.DOTALL)


def programs_in(page):
    text = page.read_text()
    for block in CODE_BLOCK.finditer(text):
        if re.search(r"^int main\(", block[1], re.MULTILINE):
            output = OUTPUT.match(text, block.end())
            yield text.count("\n", 0, block.start(1)) + 1, block[1], output and output[1]


def anchors_of(page):
    headings = re.findall(r"(?m)^#+ (.*)$", page.read_text())
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


class Manual(Case):
    def test_programs(self):
        programs = [(page, *program) for page in PAGES for program in programs_in(page)]
        self.assertGreater(len(programs), 0)
        for page, line, code, expected in programs:
            with self.subTest(f"{page.relative_to(ROOT)}:{line}"):
                self.write("main.cpp", code)
                standard = "-std=c++20" if "co_await" in code else "-std=c++17"
                self.build(standard, "-Wall", "-Wextra", "-Werror", "main.cpp",
                           options=["-Werror"])
                output = self.call("./program", timeout=120).stdout
                if expected is not None:
                    self.assertEqual(output, expected)

    def test_links(self):
        for page in PAGES:
            for link in re.findall(r"\]\(([^):]+)\)", ANY_CODE.sub("", page.read_text())):
                with self.subTest(page=page.name, link=link):
                    name, _, anchor = link.partition("#")
                    target = page.parent / name if name else page
                    self.assertTrue(target.exists())
                    if anchor:
                        self.assertIn(anchor, anchors_of(target))
