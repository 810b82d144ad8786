"""The files that clangd has open.

clangd reads any other file from disk, operators and all. So besides the editor's files it is given
hidden ones, of which the editor hears nothing: headers with operators, and the files that a search
needs. Positions in a file are those of the stand-in exactly when it is open. clangd's index keeps
the positions of a file that is closed, so one with operators never is: it becomes hidden.
"""

import dataclasses
import os
from pathlib import Path
from typing import Optional

from .protocol import Message, Send, notification, path_of
from .text import Mapping, StandIn, Text
from .transformer import Transformer
from .workspace import Workspace, included_names, read_source, stamp_of


@dataclasses.dataclass(eq=False)
class Document:
    uri: str
    path: Path
    text: StandIn
    is_hidden: bool
    is_cpp: bool = True
    # Of a hidden file: its state on disk when it was read.
    stamp: Optional[tuple[int, int]] = None
    # Of a hidden file: whether clangd has parsed and indexed its latest text.
    is_indexed: bool = False
    # Of the editor's: the texts for which diagnostics may still come, by version.
    versions: dict[int, StandIn] = dataclasses.field(default_factory=dict)


class Documents:
    def __init__(self, transformer: Transformer, workspace: Workspace, to_clangd: Send) -> None:
        self._transformer = transformer
        self._workspace = workspace
        self._send = to_clangd
        self.encoding = "utf-16"
        # By real path, since clangd and the editor may name a file differently. The editor may also
        # have one file open under several names, each with a text of its own.
        self._open: dict[str, list[Document]] = {}
        self._real_paths: dict[str, str] = {}

    def _key_of(self, uri: str) -> str:
        if uri not in self._real_paths:
            path = path_of(uri)
            self._real_paths[uri] = os.path.realpath(path) if path else uri
        return self._real_paths[uri]

    def find(self, uri: Optional[str]) -> Optional[Document]:
        """The document of that name, or else any of the same file."""
        if not uri:
            return None
        same_file = self._open.get(self._key_of(uri), [])
        return min(same_file, key=lambda each: each.path != path_of(uri), default=None)

    def _all(self) -> list[Document]:
        return [each for same_file in self._open.values() for each in same_file]

    def _add(self, document: Document) -> None:
        self._open.setdefault(self._key_of(document.uri), []).append(document)

    def to_clangd(self, uri: Optional[str]) -> Optional[Mapping]:
        document = self.find(uri)
        return document.text.to_clangd if document and document.text.differs else None

    def to_editor(self, uri: Optional[str]) -> Optional[Mapping]:
        document = self.find(uri)
        return document.text.to_editor if document and document.text.differs else None

    def count_unindexed(self) -> int:
        return sum(each.is_hidden and not each.is_indexed for each in self._all())

    def _stand_in_for(self, content: bytes, is_cpp: bool = True) -> StandIn:
        return StandIn(content, self._transformer.changes(content) if is_cpp else [], self.encoding)

    def _notify(self, event: str, document: Document, **more: object) -> None:
        self._send(notification(f"textDocument/{event}",
                                {"textDocument": {"uri": document.uri, **more}}))

    def _show_headers_of(self, document: Document) -> None:
        names = included_names(document.text.typed.content)
        for header in self._workspace.headers_with_operators(document.path, names):
            self.open_hidden(header)

    def open_hidden(self, path: Path) -> None:
        uri, stamp = path.as_uri(), stamp_of(path)
        content = None if self.find(uri) else read_source(path)
        if content is None:
            return
        document = Document(uri, path, self._stand_in_for(content), is_hidden=True, stamp=stamp)
        self._add(document)
        self._show_headers_of(document)
        self._notify("didOpen", document, languageId="cpp",
                     text=document.text.shown.content.decode())

    def _close(self, document: Document) -> None:
        self._open[self._key_of(document.uri)].remove(document)
        self._notify("didClose", document)

    def follow_disk(self) -> None:
        """Gives clangd the hidden files that another program has changed."""
        changed = [each for each in self._all()
                   if each.is_hidden and each.stamp != stamp_of(each.path)]
        for document in changed:
            self._close(document)
            self.open_hidden(document.path)
        if changed:
            self._notify("didSave", changed[0])  # On this, clangd looks at their includers again.

    def open(self, item: Message) -> None:
        uri = item["uri"]
        path = path_of(uri) or Path(uri)
        if (earlier := self.find(uri)) and (earlier.is_hidden or earlier.path == path):
            self._close(earlier)  # Or else clangd would not repeat its diagnostics.
        if not self._workspace.roots and path.is_absolute():
            self._workspace.roots = [path.parent]
            self._workspace.list_files()
        is_cpp = path.suffix != ".c"
        text = self._stand_in_for(item["text"].encode(errors="replace"), is_cpp)
        document = Document(uri, path, text, is_hidden=False, is_cpp=is_cpp,
                            versions={item.get("version", 0): text})
        self._add(document)
        self._show_headers_of(document)
        self._send(notification("textDocument/didOpen",
                                {"textDocument": {**item, "text": text.shown.content.decode()}}))

    def change(self, document: Document, parameters: Message) -> None:
        before, content = document.text.typed.content, document.text.typed.as_given
        for change in parameters["contentChanges"]:
            new = change["text"].encode(errors="replace")
            if extent := change.get("range"):
                text = Text(content, self.encoding)
                new = (content[:text.offset_of(extent["start"])] + new
                       + content[text.offset_of(extent["end"]):])
            content = new
        document.text = self._stand_in_for(content, document.is_cpp)
        document.versions[parameters["textDocument"].get("version", 0)] = document.text
        if included_names(document.text.typed.content) != included_names(before):
            self._show_headers_of(document)
        whole = {"text": document.text.shown.content.decode()}
        self._send(notification("textDocument/didChange",
                                {**parameters, "contentChanges": [whole]}))

    def after_save(self, saved: Document) -> None:
        """Any file may now reach other headers, or ones that have gained operators."""
        self._workspace.add_file(saved.path)
        self.show_all_headers()

    def show_all_headers(self) -> None:
        for document in [each for each in self._all() if not each.is_hidden]:
            self._show_headers_of(document)

    def close(self, document: Document) -> None:
        self._close(document)
        on_disk = read_source(document.path) if document.is_cpp else None
        if on_disk is not None and (document.text.differs or self._transformer.changes(on_disk)):
            self.open_hidden(document.path)
