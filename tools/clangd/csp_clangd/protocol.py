"""The framing of the Language Server Protocol, and its names for files."""

import json
import os
import urllib.parse
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, Callable, Optional

Message = dict[str, Any]
Send = Callable[[Message], None]

INTERNAL_ERROR = -32603
REQUEST_CANCELLED = -32800
CONTENT_MODIFIED = -32801
REQUEST_FAILED = -32803


def read_bodies(stream: IO[bytes]) -> Iterator[bytes]:
    length = 0
    while line := stream.readline():
        name, _, value = line.partition(b":")
        if name.lower() == b"content-length" and value.strip().isdigit():
            length = int(value)
        elif not line.strip() and length:
            yield stream.read(length)
            length = 0


def write_message(stream: IO[bytes], message: Message) -> None:
    body = json.dumps({"jsonrpc": "2.0", **message}, separators=(",", ":")).encode()
    stream.write(b"Content-Length: %d\r\n\r\n%b" % (len(body), body))
    stream.flush()


def notification(method: str, parameters: Message) -> Message:
    return {"method": method, "params": parameters}


def failure(request: Message, code: int, reason: str) -> Message:
    return {"id": request["id"], "error": {"code": code, "message": f"csp-clangd: {reason}"}}


def path_of(uri: str) -> Optional[Path]:
    parts = urllib.parse.urlsplit(uri)
    if parts.scheme != "file":
        return None
    return Path(os.fsdecode(urllib.parse.unquote_to_bytes(parts.path)))
