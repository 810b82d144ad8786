"""The memory that a server takes for each idle connection, with the clients in this process."""

import contextlib
import re
import resource
import select
import socket
import struct
import subprocess
from dataclasses import dataclass
from pathlib import Path

from . import Failure
from .catalog import BACKENDS
from .sampling import Case
from .tables import Grid

# The first connections also pay for threads, code pages and pools, so they are not counted.
UNCOUNTED = 200
PATIENCE = 10  # seconds
RESET_ON_CLOSE = struct.pack("ii", 1, 0)  # or repeated runs would fill the ports with TIME_WAIT


def status_of(process: int) -> dict[str, int]:
    text = Path(f"/proc/{process}/status").read_text()
    return {name: int(value) for name, value in re.findall(r"(?m)^(\w+):\s+(\d+)", text)}


@dataclass(frozen=True)
class Server:
    arguments: tuple[str, ...]
    request: bytes
    answer: bytes
    counted: int

    def open_idle_connections(self, port: int, count: int, owner: contextlib.ExitStack) -> None:
        """Each makes one request, so that its session has run and is parked in its next read."""
        for _ in range(count):
            try:
                client = owner.enter_context(
                    socket.create_connection(("127.0.0.1", port), PATIENCE))
                client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, RESET_ON_CLOSE)
                client.sendall(self.request)
                answer = client.recv(1024)
            except OSError as error:
                raise Failure(f"a connection failed: {error}") from error
            if answer != self.answer:
                raise Failure(f"the answer is {answer!r}, not {self.answer!r}")

    def measure(self, command: list[str]) -> dict[str, float]:
        _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
        with contextlib.ExitStack() as clients, subprocess.Popen(
                [*command, *self.arguments], stdout=subprocess.PIPE, text=True) as server:
            try:
                assert server.stdout
                ready = select.select([server.stdout], [], [], PATIENCE)[0]
                port = re.search(r"127\.0\.0\.1:(\d+)", server.stdout.readline() if ready else "")
                if not port:
                    raise Failure("the server did not start")
                self.open_idle_connections(int(port[1]), UNCOUNTED, clients)
                before = status_of(server.pid)
                self.open_idle_connections(int(port[1]), self.counted, clients)
                after = status_of(server.pid)
            finally:
                server.kill()
        resident = (after["VmRSS"] - before["VmRSS"]) * 1024 / self.counted
        return {"bytes": resident,
                "bytes_beyond_buffer": resident - len(self.request),
                "page_table_bytes": (after["VmPTE"] - before["VmPTE"]) * 1024 / self.counted,
                "threads": after["Threads"]}


LOCK_SERVICE = Server(("0",), b"COUNT\n", b"0\n", 5000)
# It ends by itself after 60 s. Its buffer is the size of this request.
ECHO = Server(("echo_server", "60"), bytes(range(64)), bytes(range(64)), 10_000)


class Connections:
    title = "Idle connections"
    repetitions = 3

    def cases(self, _options: object, _programs: object) -> list[Case]:
        return [*(Case("echo", runtime, "programs", ECHO.measure)
                  for runtime in (*BACKENDS, "go", "tokio")),
                *(Case("idle", backend, "locks", LOCK_SERVICE.measure) for backend in BACKENDS),
                Case("whole", "machine", "whole_locks", LOCK_SERVICE.measure)]

    def show(self, grid: Grid) -> str:
        echo, locks = f"echo, {ECHO.counted:,}", f"`lock_service`, {LOCK_SERVICE.counted:,}"
        table: str = grid.table("Server, connections", [
            (f"{echo}: resident bytes each, beyond its buffer", "echo", "bytes_beyond_buffer", 1),
            (f"{echo}: page-table bytes each", "echo", "page_table_bytes", 1),
            (f"{echo}: threads in all", "echo", "threads", 1),
            (f"{locks}: resident bytes each", "idle", "bytes", 1),
            (f"{locks}: page-table bytes each", "idle", "page_table_bytes", 1),
            (f"{locks}: threads in all", "idle", "threads", 1),
            ("the same with `WHOLE_PROGRAM`: resident bytes each", "whole", "bytes", 1),
            ("the same with `WHOLE_PROGRAM`: page-table bytes each", "whole", "page_table_bytes",
             1)],
            ratios=(("machine", "stackful"), ("machine", "go")))
        return table
