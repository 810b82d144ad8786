"""Holds back a search for a symbol's uses until clangd's index has them all.

clangd indexes a closed file as it is on disk, and loses what follows an operator. So the files that
mention the symbol are first opened, hidden, unless clangd says that the symbol is a local one.
"""

import dataclasses
import itertools
import re
import time
from typing import Any, Callable

from .documents import Document, Documents
from .protocol import REQUEST_FAILED, Message, Send, failure
from .workspace import SOURCE_SUFFIXES, Workspace

# The most files to open for each search. A rename that missed a use would break the program.
SEARCHES = {"textDocument/rename": None, "textDocument/references": 50}
PATIENCE = 300  # seconds for clangd to finish any one file

# Sends clangd a request of the proxy's own, and calls back with its result.
Ask = Callable[[str, Message, Callable[[Any], None]], None]


def is_local(symbol: Message, document: Document) -> bool:
    """Clang's name for a symbol starts with its file if no other has it, and then, for one inside a
    function, with its offset."""
    name = symbol.get("usr", "")
    return bool(re.match(r"c:[^@]+@\d+@", name)) or (
        document.path.suffix in SOURCE_SUFFIXES and name.startswith(f"c:{document.path.name}@"))


@dataclasses.dataclass
class Search:
    request: Message
    has_its_files: bool = False


class Preparation:
    def __init__(self, documents: Documents, workspace: Workspace, ask: Ask, forward: Send,
                 to_editor: Send) -> None:
        self._documents = documents
        self._workspace = workspace
        self._ask = ask
        self._forward = forward
        self._to_editor = to_editor
        self._held: list[Search] = []
        self._last_progress = time.monotonic()

    def hold(self, request: Message, document: Document) -> None:
        search = Search(request)
        self._held.append(search)
        self._last_progress = time.monotonic()
        position = request["params"]["position"]
        word = document.text.typed.word_at(document.text.typed.offset_of(position))

        def open_files(symbols: Any) -> None:
            if word and symbols and not all(is_local(each, document) for each in symbols):
                closed = (path for path in self._workspace.misread_files_with(word)
                          if not self._documents.find(path.as_uri()))
                for path in itertools.islice(closed, SEARCHES[request["method"]]):
                    self._documents.open_hidden(path)
            search.has_its_files = True
            self.note_progress()

        self._ask("textDocument/symbolInfo", {"textDocument": {"uri": document.uri},
                                              "position": document.text.to_clangd.point(position)},
                  open_files)

    def note_progress(self) -> None:
        self._last_progress = time.monotonic()
        if self._documents.count_unindexed() == 0:
            for search in [each for each in self._held if each.has_its_files]:
                self._held.remove(search)
                self._forward(search.request)

    def check_patience(self) -> None:
        if time.monotonic() - self._last_progress > PATIENCE:
            self.fail(REQUEST_FAILED, "clangd has not read the files that mention the symbol")

    def fail(self, code: int, reason: str, only: object = None) -> None:
        """Fails the searches that are held, or the one whose id is `only`."""
        for search in [each for each in self._held if only in (None, each.request["id"])]:
            self._held.remove(search)
            self._to_editor(failure(search.request, code, reason))
