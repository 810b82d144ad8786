#!/usr/bin/env python3
"""Checks that includes run one way through the layers, and that no folder grows too large."""

import argparse
import collections
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Optional

MOST_FILES_IN_A_FOLDER = 28
INCLUDE = re.compile(r'\s*#\s*include\s*(?:"([^"]+)"|<([^>]+)>)')


class Tree:
    def __init__(self, root: Path, layers: list[str]) -> None:
        self.root = root
        self.layers = layers
        self.files = sorted(path for path in root.rglob("*")
                            if path.suffix in (".cpp", ".hpp", ".h", ".inc"))

    def layer_of(self, file: Path) -> Optional[str]:
        holders = [layer for layer in self.layers if file.is_relative_to(self.root / layer)]
        return max(holders, key=len, default=None)

    def includes_of(self, file: Path) -> Iterator[tuple[int, Path]]:
        """The files of this tree that it includes, each with the number of the line."""
        for number, line in enumerate(file.read_text(errors="replace").split("\n"), 1):
            if include := INCLUDE.match(line):
                places = [file.parent, self.root] if include[1] else [self.root]
                paths = (Path(os.path.normpath(place / (include[1] or include[2])))
                         for place in places)
                if found := next((path for path in paths if path in self.files), None):
                    yield number, found

    def faults(self) -> Iterator[str]:
        if not self.files:
            yield f"{self.root}: error: there are no sources here"
        for folder, count in collections.Counter(file.parent for file in self.files).items():
            if count > MOST_FILES_IN_A_FOLDER:
                yield (f"{folder}: error: {count} files are more than {MOST_FILES_IN_A_FOLDER}; "
                       "divide the folder")
        for file in self.files:
            own = self.layer_of(file)
            if own is None:
                yield f"{file}: error: it is in none of the listed layers"
                continue
            for number, included in self.includes_of(file):
                other = self.layer_of(included)
                if other is not None and self.layers.index(other) > self.layers.index(own):
                    yield f"{file}:{number}: error: {own} includes {other}, which is a higher layer"


def read_trees(order: Path) -> list[Tree]:
    layers: dict[str, list[str]] = {}
    for number, line in enumerate(order.read_text().split("\n"), 1):
        word = line.partition("#")[0].strip()
        if word.endswith(":"):
            current = layers.setdefault(word[:-1], [])
        elif word and not layers:
            sys.exit(f"{order}:{number}: error: a layer must follow its tree's name and a colon")
        elif word:
            current.append(word)
    return [Tree(Path(root), names) for root, names in layers.items()]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("order", type=Path,
                        help="the list of layers, whose trees are relative to this directory")
    order = parser.parse_args().order
    if not order.is_file():
        parser.error(f"there is no file {order}")
    faults = [fault for tree in read_trees(order) for fault in tree.faults()]
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
