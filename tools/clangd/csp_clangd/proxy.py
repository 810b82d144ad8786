"""Decides what becomes of each message between the editor and clangd."""

import itertools
import os
from pathlib import Path
from typing import Any, Callable, Optional

from .documents import Document, Documents
from .preparation import SEARCHES, Preparation
from .protocol import (
    CONTENT_MODIFIED,
    REQUEST_CANCELLED,
    REQUEST_FAILED,
    Message,
    Send,
    failure,
    path_of,
)
from .text import Span, Text
from .transformer import FormatError, Transformer
from .translation import EditsOperator, file_named_by, translate, translate_result, true_diagnostics
from .workspace import Workspace

FORMATTING = ("textDocument/formatting", "textDocument/rangeFormatting")
# On an operator, these would be about the stand-in.
ABOUT_A_NAME = ("textDocument/hover", "textDocument/definition", "textDocument/declaration",
                "textDocument/documentHighlight", "textDocument/prepareRename", *SEARCHES)
UNSAFE_EDIT = "this edit would change one of csp's operators, so it was not made"


def edits_between(old: Text, new: bytes) -> list[Message]:
    """At most one edit, of whole lines, which spares those that the two start and end with."""
    old_lines, new_lines = old.content.splitlines(keepends=True), new.splitlines(keepends=True)
    if old_lines == new_lines:
        return []
    same_at_start = os.path.commonprefix([old_lines, new_lines])
    same_at_end = os.path.commonprefix([lines[len(same_at_start):][::-1]
                                        for lines in (old_lines, new_lines)])
    head, tail = sum(map(len, same_at_start)), sum(map(len, same_at_end))
    extent = {"start": old.position_of(head), "end": old.position_of(len(old.content) - tail)}
    return [{"range": extent, "newText": new[head:len(new) - tail].decode()}]


class Proxy:
    def __init__(self, transformer: Transformer, database_folders: list[Path], to_editor: Send,
                 to_clangd: Send) -> None:
        self._transformer = transformer
        self._to_editor = to_editor
        self._to_clangd = to_clangd
        self._workspace = Workspace(transformer)
        self._workspace.database_folders = database_folders
        self._documents = Documents(transformer, self._workspace, to_clangd)
        self._preparation = Preparation(self._documents, self._workspace, self._ask, self._forward,
                                        to_editor)
        # The requests that clangd has yet to answer, by id: the editor's, and the proxy's own.
        self._forwarded: dict[object, Message] = {}
        self._asked: dict[object, Callable[[Any], None]] = {}
        self._own_ids = (f"csp-clangd-{number}" for number in itertools.count())

    def on_idle(self) -> None:
        self._documents.follow_disk()
        self._preparation.check_patience()

    def from_editor(self, message: Message) -> None:
        method, parameters = message.get("method"), message.get("params") or {}
        if method is None:  # an answer to clangd
            return self._to_clangd(message)
        document = self._documents.find(file_named_by(parameters))
        if "id" in message:
            return self._take_request(message, document)

        if method == "textDocument/didOpen":
            return self._documents.open(parameters["textDocument"])
        if method == "textDocument/didChange" and document:
            self._preparation.fail(CONTENT_MODIFIED, "a file changed during the search")
            return self._documents.change(document, parameters)
        if method == "textDocument/didClose" and document:
            return self._documents.close(document)
        if method == "textDocument/didSave" and document:
            self._documents.after_save(document)
        elif method == "$/cancelRequest":
            self._preparation.fail(REQUEST_CANCELLED, "cancelled", only=parameters["id"])
        return self._to_clangd(message)

    def _take_request(self, request: Message, document: Optional[Document]) -> None:
        method, parameters = request["method"], request.get("params") or {}
        if method == "initialize":
            self._learn_workspace(parameters)
        if document and document.text.differs:
            if method in FORMATTING:
                return self._format(request, document)
            if method == "textDocument/onTypeFormatting":
                return self._to_editor({"id": request["id"], "result": []})
            if method in ABOUT_A_NAME:
                offset = document.text.typed.offset_of(parameters["position"])
                if document.text.to_clangd.is_within_change(Span(offset, offset + 1)) and (
                        document.text.typed.word_at(offset) in (b"", b"go")):
                    return self._to_editor({"id": request["id"], "result": None})
        if document and method in SEARCHES:
            self._documents.follow_disk()
            return self._preparation.hold(request, document)
        return self._forward(request)

    def _learn_workspace(self, parameters: Message) -> None:
        uris = [folder["uri"] for folder in parameters.get("workspaceFolders") or []]
        paths = [path_of(uri) for uri in uris or [parameters.get("rootUri") or ""]]
        self._workspace.roots = [path for path in paths if path]
        options = parameters.get("initializationOptions") or {}
        if folder := options.get("compilationDatabasePath"):
            self._workspace.database_folders.append(Path(folder).absolute())
        self._workspace.list_files()

    def _format(self, request: Message, document: Document) -> None:
        lines = None
        if extent := request["params"].get("range"):
            first, last = extent["start"]["line"], extent["end"]["line"]
            lines = (first, last - 1 if last > first and extent["end"]["character"] == 0 else last)
        try:
            formatted = self._transformer.format(document.path, document.text.typed.content, lines)
        except FormatError as error:
            return self._to_editor(failure(request, REQUEST_FAILED, str(error)))
        return self._to_editor({"id": request["id"],
                                "result": edits_between(document.text.typed, formatted)})

    def _forward(self, request: Message) -> None:
        try:
            translated = translate(request, self._documents.to_clangd, None)
        except EditsOperator:
            return self._to_editor(failure(request, REQUEST_FAILED, UNSAFE_EDIT))
        self._forwarded[request["id"]] = request
        return self._to_clangd(translated)

    def _ask(self, method: str, parameters: Message, then: Callable[[Any], None]) -> None:
        own_id = next(self._own_ids)
        self._asked[own_id] = then
        self._to_clangd({"id": own_id, "method": method, "params": parameters})

    def from_clangd(self, message: Message) -> None:
        if "method" not in message:
            return self._take_answer(message)
        parameters = message.get("params") or {}
        document = self._documents.find(file_named_by(parameters))
        if message["method"] == "textDocument/publishDiagnostics" and document:
            return self._publish(message, document)
        if document and document.is_hidden and "id" not in message:
            return None
        try:
            return self._to_editor(translate(message, self._documents.to_editor, None))
        except EditsOperator:  # in workspace/applyEdit
            return self._to_clangd({"id": message["id"],
                                    "result": {"applied": False, "failureReason": UNSAFE_EDIT}})

    def _publish(self, message: Message, document: Document) -> None:
        parameters = message["params"]
        version = parameters.get("version")
        if document.is_hidden:
            if version is None:  # clangd withdraws the diagnostics of a file that was closed
                return self._to_editor(message)
            document.is_indexed = True
            return self._preparation.note_progress()

        text = document.versions.get(version, document.text)
        if version in document.versions:
            document.versions = {each: document.versions[each] for each in document.versions
                                 if each >= version}

        def lookup(uri: str) -> Any:
            is_own = self._documents.find(uri) is document
            return text.to_editor if is_own else self._documents.to_editor(uri)

        kept = true_diagnostics(parameters["diagnostics"], text.to_editor)
        return self._to_editor(
            translate({**message, "params": {**parameters, "diagnostics": kept}}, lookup, None))

    def _take_answer(self, answer: Message) -> None:
        if then := self._asked.pop(answer.get("id"), None):
            return then(answer.get("result"))
        request = self._forwarded.pop(answer.get("id"), None)
        if request is None or "result" not in answer:
            return self._to_editor(answer)
        if request["method"] == "initialize":
            self._adopt_capabilities(answer["result"])
            return self._to_editor(answer)
        parameters = request.get("params") or {}
        mapping = self._documents.to_editor(file_named_by(parameters.get("item") or parameters))
        try:
            result = translate_result(request["method"], answer["result"],
                                      self._documents.to_editor, mapping)
        except EditsOperator:
            return self._to_editor(failure(request, REQUEST_FAILED, UNSAFE_EDIT))
        return self._to_editor({**answer, "result": result})

    def _adopt_capabilities(self, result: Message) -> None:
        capabilities = result["capabilities"]
        self._documents.encoding = (capabilities.get("positionEncoding")
                                    or result.get("offsetEncoding") or "utf-16")
        # A difference between two lists of tokens cannot be mapped, and one range is formatted.
        if "semanticTokensProvider" in capabilities:
            capabilities["semanticTokensProvider"]["full"] = True
        capabilities["documentRangeFormattingProvider"] = True
