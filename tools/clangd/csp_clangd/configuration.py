"""Gives clangd the flags that the stand-in needs, without touching the user's files.

Only the user's own configuration file applies to every source. So clangd gets a configuration home
of its own, with a copy of that file and the flags after it.
"""

import json
import os
from pathlib import Path

from .protocol import Message, path_of


class Configuration:
    def __init__(self, home: Path, prelude: str) -> None:
        self.environment = {**os.environ, "XDG_CONFIG_HOME": str(home)}
        users_home = os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config")
        self._original = Path(users_home, "clangd/config.yaml").absolute()
        self._copy = home / "clangd/config.yaml"

        header = home / "csp_operators.hpp"
        header.write_text("#pragma clang system_header\n"
                          "#if defined(__cplusplus) && __cplusplus >= 201703L\n"
                          f"{prelude}\n#endif\n")
        # cspc names `this` where a block captures it, and the stand-in cannot.
        flags = ["-include", str(header), "-Wno-deprecated-this-capture"]
        self._copy.parent.mkdir()
        self._copy.write_bytes(
            (self._original.read_bytes() + b"\n---\n" if self._original.is_file() else b"")
            + f"CompileFlags:\n  Add: {json.dumps(flags, ensure_ascii=False)}\n".encode())

    def with_original_name(self, message: Message) -> Message:
        """Makes what clangd finds wrong in the copy a finding in the user's file."""
        if (message.get("method") == "textDocument/publishDiagnostics"
                and path_of(message["params"]["uri"]) == self._copy):
            return {**message, "params": {**message["params"], "uri": self._original.as_uri()}}
        return message
