"""Starts clangd, and carries messages between it, the proxy and the editor."""

import contextlib
import json
import os
import queue
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from pathlib import Path
from typing import IO, Optional

from .configuration import Configuration
from .protocol import INTERNAL_ERROR, Message, failure, read_bodies, write_message
from .proxy import Proxy
from .transformer import Transformer

# The stand-in needs Clang 19, and a plain `clangd` may be older.
CLANGD_NAMES = ["clangd-22", "clangd-21", "clangd-20", "clangd-19", "clangd"]
SECONDS_BETWEEN_LOOKS_AT_THE_DISK = 1.0

# Whether it came from the editor, and its body; None when that side has gone.
Arrival = tuple[bool, Optional[bytes]]


def find_clangd() -> str:
    chosen = os.environ.get("CSP_CLANGD")
    for name in [chosen] if chosen else CLANGD_NAMES:
        for folder in os.get_exec_path():
            program = shutil.which(name, path=folder)
            # A link named clangd may lead back here.
            if program and not os.path.samefile(program, sys.argv[0]):
                return program
    sys.exit(f"csp-clangd: cannot find {chosen or 'clangd'}; install clangd 19 or newer, or set "
             "CSP_CLANGD to its path")


def option_value(arguments: list[str], name: str) -> Optional[str]:
    """Like clangd, takes one dash or two, and the value after `=` or in the next word."""
    for word, following in zip(arguments, [*arguments[1:], ""]):
        if found := re.fullmatch(f"--?{name}(?:=(.*))?", word):
            return following if found[1] is None else found[1]
    return None


def listen(stream: IO[bytes], is_editor: bool, arrivals: "queue.Queue[Arrival]") -> None:
    def read() -> None:
        for body in read_bodies(stream):
            arrivals.put((is_editor, body))
        arrivals.put((is_editor, None))

    threading.Thread(target=read, daemon=True).start()


def to_editor(message: Message) -> None:
    write_message(sys.stdout.buffer, message)


def deliver(proxy: Proxy, is_from_editor: bool, body: bytes) -> None:
    """A message that cannot be handled fails alone."""
    message = None
    try:
        message = json.loads(body)
        (proxy.from_editor if is_from_editor else proxy.from_clangd)(message)
    except BrokenPipeError:
        raise
    except Exception as error:
        traceback.print_exc()
        if isinstance(message, dict) and "id" in message and (
                is_from_editor == ("method" in message)):
            to_editor(failure(message, INTERNAL_ERROR, f"cannot handle this request: {error!r}"))


def serve(clangd: "subprocess.Popen[bytes]", transformer: Transformer,
          configuration: Configuration, database_folders: list[Path]) -> None:
    """Returns when the editor or clangd has gone."""
    to_clangd, from_clangd = clangd.stdin, clangd.stdout
    assert to_clangd and from_clangd
    proxy = Proxy(transformer, database_folders,
                  lambda message: to_editor(configuration.with_original_name(message)),
                  lambda message: write_message(to_clangd, message))
    arrivals: queue.Queue[Arrival] = queue.Queue()
    # Streams of their own, since Python cannot close one that a thread is reading.
    listen(os.fdopen(os.dup(sys.stdin.fileno()), "rb"), True, arrivals)
    listen(os.fdopen(os.dup(from_clangd.fileno()), "rb"), False, arrivals)
    last_look = time.monotonic()
    while True:
        with contextlib.suppress(queue.Empty):
            is_from_editor, body = arrivals.get(timeout=SECONDS_BETWEEN_LOOKS_AT_THE_DISK)
            if body is None:
                return
            deliver(proxy, is_from_editor, body)
        if time.monotonic() - last_look >= SECONDS_BETWEEN_LOOKS_AT_THE_DISK:
            proxy.on_idle()
            last_look = time.monotonic()


def main(module: Path, arguments: list[str]) -> int:
    command = [find_clangd(), *arguments]
    if any(option_value(arguments, name) is not None for name in ("version", "help.*", "check")):
        os.execv(command[0], command)
    if (option_value(arguments, "enable-config") or "").lower() in ("0", "false"):
        sys.exit("csp-clangd: it gives clangd its flags through a configuration file, so "
                 "--enable-config cannot be off")
    if option_value(arguments, "use-dirty-headers") is None:
        command.append("--use-dirty-headers")
    try:
        transformer = Transformer(module, option_value(arguments, "fallback-style") or "LLVM")
    except OSError as error:
        sys.exit(f"csp-clangd: cannot load cspc's module: {error}")
    database_folder = option_value(arguments, "compile-commands-dir")

    for ending in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
        signal.signal(ending, lambda number, _: sys.exit(128 + number))
    with tempfile.TemporaryDirectory(prefix="csp-clangd-") as folder:
        configuration = Configuration(Path(folder), transformer.prelude())
        clangd = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                                  env=configuration.environment)
        try:
            with contextlib.suppress(BrokenPipeError):
                serve(clangd, transformer, configuration,
                      [Path(database_folder).absolute()] if database_folder else [])
            with contextlib.suppress(BrokenPipeError):
                assert clangd.stdin
                clangd.stdin.close()
            status = clangd.wait()
        finally:
            clangd.kill()
    return status if status >= 0 else 128 - status
