"""A program as a tree of text, and the smaller trees that it can be shrunk to."""

import re
from dataclasses import dataclass, field

NAME = re.compile(r"\bv\d+\b")


@dataclass(eq=False)
class Node:
    """Nodes of one `role` can stand in for each other, and `simplest` for any of them."""

    parts: list
    role: str = ""
    simplest: str = ""
    declares: list = field(default_factory=list)

    def walk(self):
        yield self
        for part in self.parts:
            if isinstance(part, Node):
                yield from part.walk()

    def text(self):
        return "".join(part if isinstance(part, str) else part.text() for part in self.parts)

    def edited(self, edits):
        """`edits` maps nodes to their replacements. What no edit reaches keeps its identity."""
        if self in edits:
            return edits[self].edited(edits)
        parts = [part if isinstance(part, str) else part.edited(edits) for part in self.parts]
        return self if parts == self.parts else Node(parts, self.role, self.simplest, self.declares)

    def declares_all_it_uses(self):
        return set(NAME.findall(self.text())) <= {n for node in self.walk() for n in node.declares}


def simplifications(root):
    """Each edit that makes `root` shorter, as (node, replacement), the greatest saving first."""
    edits = []
    for node in root.walk():
        if node.role:
            edits.append((node, Node([node.simplest])))
            edits += [(node, inner) for inner in node.walk() if inner.role == node.role]
    savings = {edit: len(edit[0].text()) - len(edit[1].text()) for edit in edits}
    return sorted((edit for edit in edits if savings[edit] > 0), key=savings.get, reverse=True)


def shrink(root, still_fail, batch=16):
    """`still_fail` maps a list of trees to booleans, since one compilation serves many."""
    tried = set()
    while True:
        candidates = {}
        for node, replacement in simplifications(root):
            key = (node.text(), replacement.text())
            if len(candidates) < batch and key not in tried:
                tree = root.edited({node: replacement})
                if tree.declares_all_it_uses():
                    candidates[key] = (node, replacement, tree)
        if not candidates:
            return root
        verdicts = dict(zip(candidates, still_fail([tree for *_, tree in candidates.values()])))
        tried |= {key for key, fails in verdicts.items() if not fails}
        good = [candidates[key] for key, fails in verdicts.items() if fails]
        if good:
            together = root.edited({node: replacement for node, replacement, _ in reversed(good)})
            combines = len(good) > 1 and together.declares_all_it_uses()
            root = together if combines and still_fail([together])[0] else good[0][2]


def indented(text):
    """One statement a line, near enough for a person to read."""
    lines, depth = [], 0
    for line in filter(None, map(str.strip, text.split("\n"))):
        lines.append("  " * max(0, depth - line.startswith("}")) + line)
        depth += line.count("{") - line.count("}")
    return "\n".join(lines) + "\n"
