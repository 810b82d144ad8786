"""Finds the project's files on disk, and the headers that each may include.

Like cspc's own scan, it follows every #include, whatever #if it stands under. A name leads to the
file beside the includer, to any on the compile commands' search path, and to any in the workspace
whose path ends with it. To find too many only costs time.
"""

import collections
import json
import os
import re
import shlex
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, Optional

from .transformer import Transformer

SOURCE_SUFFIXES = {".cpp", ".cc", ".cxx", ".c++", ".cp", ".C", ".CPP"}
HEADER_SUFFIXES = {".hpp", ".h", ".hh", ".hxx", ".h++", ".H", ".ipp", ".tpp", ".tcc", ".inl"}
# An editor may be started in a home directory.
MOST_FOLDERS = 20_000

INCLUDE = re.compile(rb'^[ \t]*#[ \t]*include[ \t]*["<]([^">\n]+)', re.MULTILINE)
# Many times quicker than shlex, for a database of thousands of commands.
SHELL_WORD = re.compile(r"""(?:[^\s"'\\]+|"(?:\\.|[^"\\])*"|'[^']*'|\\.)+""")
SEARCH_OPTION = re.compile(r"""["']?-(?:I|iquote)""")
MAY_HAVE_OPERATORS = re.compile(rb"[<>]!|\balt\w*!|\bgo\b")


def included_names(content: bytes) -> list[str]:
    return [os.fsdecode(name) for name in INCLUDE.findall(content)]


def read_source(path: Path) -> Optional[bytes]:
    """Valid UTF-8, as the protocol needs. None unless it is a readable, regular file."""
    try:
        return path.read_bytes().decode(errors="replace").encode() if path.is_file() else None
    except OSError:
        return None


def stamp_of(path: Path) -> Optional[tuple[int, int]]:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def search_path_in(database: Path) -> list[Path]:
    """The directories that any command of a compile_commands.json searches."""
    options: dict[tuple[str, str, str], None] = {}
    try:
        for entry in json.loads(database.read_bytes()):
            words = SHELL_WORD.findall(entry.get("command") or shlex.join(entry["arguments"]))
            for word, following in zip(words, [*words[1:], ""]):
                if SEARCH_OPTION.match(word):
                    value = following if SEARCH_OPTION.fullmatch(word) else ""
                    options[entry["directory"], word, value] = None
        return [Path(directory, SEARCH_OPTION.sub("", "".join(shlex.split(word + value)), count=1))
                for directory, word, value in options]
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return []  # clangd reports it.


class Summary(NamedTuple):
    stamp: Optional[tuple[int, int]]
    includes: list[str]
    has_operators: bool


class Workspace:
    def __init__(self, transformer: Transformer) -> None:
        self._transformer = transformer
        self.roots: list[Path] = []
        self.database_folders: list[Path] = []
        self._by_name: dict[str, list[Path]] = {}
        self._search_path: list[Path] = []
        self._summaries: dict[Path, Summary] = {}

    def add_file(self, path: Path) -> None:
        if path not in self._by_name.setdefault(path.name, []):
            self._by_name[path.name].append(path)

    def list_files(self) -> None:
        """Looks afresh at which files there are."""
        self._by_name = {}
        databases = [folder / "compile_commands.json" for folder in self.database_folders]
        pending = collections.deque(self.roots)
        for _ in range(MOST_FOLDERS):
            if not pending:
                break
            folder, subfolders, names = next(os.walk(pending.popleft()), ("", [], []))
            pending.extend(Path(folder, name) for name in subfolders
                           if not name.startswith(".") and not Path(folder, name).is_symlink())
            for name in names:
                if os.path.splitext(name)[1] in SOURCE_SUFFIXES | HEADER_SUFFIXES:
                    self.add_file(Path(folder, name))
                elif name == "compile_commands.json":
                    databases.append(Path(folder, name))
        self._search_path = list(dict.fromkeys(
            folder for database in databases for folder in search_path_in(database)))

    def _summary_of(self, path: Path) -> Summary:
        stamp = stamp_of(path)
        if path not in self._summaries or self._summaries[path].stamp != stamp:
            content = read_source(path) or b""
            self._summaries[path] = Summary(
                stamp, included_names(content),
                bool(MAY_HAVE_OPERATORS.search(content) and self._transformer.changes(content)))
        return self._summaries[path]

    def _files_named(self, name: str, includer: Path) -> Iterator[Path]:
        for folder in (includer.parent, *self._search_path):
            if os.path.isfile(path := os.path.normpath(folder / name)):
                yield Path(path)
        yield from (path for path in self._by_name.get(os.path.basename(name), [])
                    if str(path).endswith("/" + name))

    def headers_with_operators(self, includer: Path, names: Iterable[str]) -> Iterator[Path]:
        """Those that a file reaches by including `names`, directly or not."""
        seen = {includer}
        pending = [(name, includer) for name in names]
        while pending:
            name, origin = pending.pop()
            if name.startswith("csp/"):
                continue
            for header in self._files_named(name, origin):
                if header not in seen:
                    seen.add(header)
                    summary = self._summary_of(header)
                    pending += [(each, header) for each in summary.includes]
                    if summary.has_operators:
                        yield header

    def misread_files_with(self, word: bytes) -> Iterator[Path]:
        """The files that mention the word, and that clangd cannot parse as they are on disk."""
        self.list_files()
        mention = re.compile(rb"(?<!\w)" + re.escape(word) + rb"(?!\w)")
        for paths in self._by_name.values():
            for path in paths:
                if mention.search(read_source(path) or b""):
                    summary = self._summary_of(path)
                    if summary.has_operators or any(
                            self.headers_with_operators(path, summary.includes)):
                        yield path
