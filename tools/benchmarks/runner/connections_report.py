"""The memory that samples/lock_service takes for each idle connection, on loopback."""

import contextlib
import re
import resource
import select
import socket
import subprocess
from pathlib import Path

from . import Failure
from .catalog import BACKENDS
from .sampling import Case
from .tables import Grid

# The first connections also pay for threads, code pages and pools, so they are not counted.
UNCOUNTED = 200
COUNTED = 5000
PATIENCE = 10  # seconds


def status_of(process: int) -> dict[str, int]:
    text = Path(f"/proc/{process}/status").read_text()
    return {name: int(value) for name, value in re.findall(r"(?m)^(\w+):\s+(\d+)", text)}


def open_idle_connections(port: int, count: int, owner: contextlib.ExitStack) -> None:
    """Each makes one request, so that its session has run and is parked in its next read."""
    for _ in range(count):
        try:
            client = owner.enter_context(socket.create_connection(("127.0.0.1", port), PATIENCE))
            client.sendall(b"COUNT\n")
            answer = client.recv(64)
        except OSError as error:
            raise Failure(f"a connection failed: {error}") from error
        if answer != b"0\n":
            raise Failure(f"the answer is {answer!r}, not 0")


def measure(command: list[str]) -> dict[str, float]:
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    with contextlib.ExitStack() as owner:
        server = owner.enter_context(
            subprocess.Popen([*command, "0"], stdout=subprocess.PIPE, text=True))
        owner.callback(server.kill)
        assert server.stdout
        ready = select.select([server.stdout], [], [], PATIENCE)[0]
        greeting = re.search(r"127\.0\.0\.1:(\d+)", server.stdout.readline() if ready else "")
        if not greeting:
            raise Failure("the server did not start")
        open_idle_connections(int(greeting[1]), UNCOUNTED, owner)
        before = status_of(server.pid)
        open_idle_connections(int(greeting[1]), COUNTED, owner)
        after = status_of(server.pid)
    return {"bytes": (after["VmRSS"] - before["VmRSS"]) * 1024 / COUNTED,
            "page_table_bytes": (after["VmPTE"] - before["VmPTE"]) * 1024 / COUNTED,
            "threads": after["Threads"]}


class Connections:
    title = "Idle connections"
    repetitions = 3

    def cases(self, _options: object, _programs: object) -> list[Case]:
        return [Case("idle", backend, "locks", measure) for backend in BACKENDS]

    def show(self, grid: Grid) -> str:
        table: str = grid.table(f"{COUNTED:,} connections", [
            ("resident bytes each", "idle", "bytes", 1),
            ("page-table bytes each", "idle", "page_table_bytes", 1),
            ("threads in all", "idle", "threads", 1)], ratios=(("machine", "stackful"),))
        return table
