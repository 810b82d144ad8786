"""The services of cspc's module, which transformer/driver/module/editor.cpp defines."""

import ctypes
import json
import os
from pathlib import Path
from typing import Optional


class FormatError(Exception):
    pass


class Transformer:
    def __init__(self, module: Path, fallback_style: str) -> None:
        self._fallback_style = fallback_style.encode()
        self._library = ctypes.CDLL(str(module))
        text, size, line = ctypes.c_char_p, ctypes.c_size_t, ctypes.c_uint
        self._library.cspc_stand_in_prelude.restype = text
        self._library.cspc_stand_in_changes.restype = text
        self._library.cspc_stand_in_changes.argtypes = [text, size]
        self._library.cspc_format.restype = text
        self._library.cspc_format.argtypes = [text, text, text, size, line, line]

    def prelude(self) -> str:
        """The declarations that every stand-in needs."""
        declarations: bytes = self._library.cspc_stand_in_prelude()
        return declarations.decode()

    def changes(self, text: bytes) -> list[tuple[int, int, bytes]]:
        """Each range that the stand-in replaces, in order, with its replacement."""
        return [(begin, end, replacement.encode()) for begin, end, replacement
                in json.loads(self._library.cspc_stand_in_changes(text, len(text)))]

    def format(self, path: Path, text: bytes, lines: Optional[tuple[int, int]]) -> bytes:
        """`lines` are the first and the last to format, counted from 0."""
        first, last = lines or (0, text.count(b"\n"))
        answer: dict[str, str] = json.loads(self._library.cspc_format(
            os.fsencode(path), self._fallback_style, text, len(text), first, last))
        if "error" in answer:
            raise FormatError(answer["error"])
        return answer["text"].encode()
