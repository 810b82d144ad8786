"""Loads samples/http_server.cpp and its Go twin with wrk, on loopback and for a bounded time."""

import http.client
import re
import resource
import select
import subprocess
from pathlib import Path

from . import Failure
from .catalog import BACKENDS
from .sampling import Case, execute
from .work import digest_of_work

SECONDS_IN = {"us": 1e-6, "ms": 1e-3, "s": 1, "m": 60}


def read_wrk(output):
    rate = re.search(r"Requests/sec:\s+([\d.]+)", output)
    latency = re.search(r"Latency\s+([\d.]+)(us|ms|s|m)\b", output)
    tail = re.search(r"99%\s+([\d.]+)(us|ms|s|m)\b", output)
    if not rate or not latency or not tail or float(rate[1]) == 0:
        raise Failure("wrk completed no request")
    complaints = " ".join(re.findall(r"(?:Socket errors|3xx responses):(.*)", output))
    return {"rate": float(rate[1]), "latency": float(latency[1]) * SECONDS_IN[latency[2]],
            "p99": float(tail[1]) * SECONDS_IN[tail[2]],
            "errors": sum(map(int, re.findall(r"\d+", complaints)))}


def check_work(port):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=10)
    try:
        connection.request("GET", "/work")
        body = connection.getresponse().read()
    except (OSError, http.client.HTTPException) as error:
        raise Failure(f"a request failed: {error}") from error
    finally:
        connection.close()
    if body != b"%d\n" % (digest_of_work(1, 100_000) % 2**64):
        raise Failure(f"/work gives the wrong answer, {body!r}")


def load(path, connections, seconds):
    def measure(command):
        _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
        with subprocess.Popen([*command, "0"], stdout=subprocess.PIPE, text=True) as server:
            try:
                ready = select.select([server.stdout], [], [], 10)[0]
                port = ready and re.search(r"127\.0\.0\.1:(\d+)", server.stdout.readline())
                if not port:
                    raise Failure("the server did not start")
                if path == "/work":
                    check_work(int(port[1]))
                figures = read_wrk(execute(
                    ["wrk", "-t1", f"-c{connections}", f"-d{seconds}s", "--timeout", "3s",
                     "--latency", f"http://127.0.0.1:{port[1]}{path}"],
                    time_limit=seconds + 30))
                if server.poll() is not None:
                    raise Failure(f"the server ended with status {server.returncode}")
                status = Path(f"/proc/{server.pid}/status").read_text()
            finally:
                server.kill()
        return {**figures, "steady_rate": connections / figures["latency"],
                "peak_bytes": int(re.search(r"VmHWM:\s+(\d+)", status)[1]) * 1024}

    return measure


class Http:
    title = "HTTP"
    repetitions = 1

    def cases(self, options, _programs):
        seconds = options.http_seconds
        return [Case(path, runtime, "http", load(path, connections, length))
                for path, connections, length in (("/", 100, seconds), ("/work", 100, seconds),
                                                  ("/block", 3000, max(seconds, 3)))
                for runtime in (*BACKENDS, "go")]

    def show(self, grid):
        fast, slow = "`/`, 100 connections", "`/block`, 3,000 connections"
        return grid.table("Route", [
            (f"{fast}, requests/s", "/", "rate", 1),
            (f"{fast}, p99, µs", "/", "p99", 1e6),
            (f"{fast}, errors", "/", "errors", 1),
            ("`/work`, 100 connections, requests/s", "/work", "rate", 1),
            ("`/work`, 100 connections, p99, µs", "/work", "p99", 1e6),
            ("`/work`, 100 connections, errors", "/work", "errors", 1),
            (f"{slow}, requests/s completed", "/block", "rate", 1),
            (f"{slow} ÷ mean latency, requests/s", "/block", "steady_rate", 1),
            (f"{slow}, errors", "/block", "errors", 1),
            (f"{slow}, peak MiB", "/block", "peak_bytes", 2**-20)])
