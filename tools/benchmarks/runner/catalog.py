"""The ten workloads: their sizes, who runs them, and checksums worked out without any runtime."""

from dataclasses import dataclass, field
from functools import reduce
from math import isqrt
from operator import xor
from typing import Callable

BACKENDS = ("machine", "stackful")
RUNTIMES = {
    "machine": "csp machine",
    "stackful": "csp stackful",
    "go": "Go",
    "java": "Java",
    "tokio": "Tokio",
    "tbb": "oneTBB",
    "fiber": "Boost.Fiber",
    "asio": "Asio coroutines",
    "threads": "OS threads",
    "core.async": "core.async",
}


def sum_below(n):
    return n * (n - 1) // 2


def sum_of_primes(limit):
    return sum(n for n in range(2, limit + 1) if all(n % d for d in range(2, isqrt(n) + 1)))


def digest_of_jobs(count):
    """Xorshift is linear over xor, so one job on the xor of all seeds gives the digest."""
    x = reduce(xor, range(1, count + 1))
    for _ in range(20_000):
        x ^= (x << 13) % 2**64
        x ^= x >> 7
        x ^= (x << 17) % 2**64
    return x >> 1


@dataclass(frozen=True)
class Workload:
    name: str
    size: int
    unit: str
    checksum: Callable[[int], int]
    peers: str  # besides Go and Tokio, which run everything
    count: Callable[[int], int] = lambda size: size  # units in a run of that size
    metric: str = "ns"
    smaller: dict = field(default_factory=dict)  # sizes for runtimes too slow or large for `size`

    def runs_on(self, runtime):
        return runtime in (*BACKENDS, "go", "tokio", *self.peers.split())

    def size_for(self, runtime):
        return self.smaller.get(runtime, self.size)


WORKLOADS = {w.name: w for w in (
    Workload("pingpong", 1_000_000, "ns/message", lambda n: sum_below(n + 1),
             "java fiber asio threads core.async", lambda n: 2 * n,
             smaller={"threads": 10_000, "core.async": 50_000, "asio": 250_000, "java": 250_000}),
    Workload("ring", 2_000, "ns/message", lambda n: 1000 * n, "java fiber asio threads",
             lambda n: 1001 * n, smaller={"threads": 20, "asio": 500, "java": 500}),
    Workload("spsc", 4_000_000, "ns/message", sum_below, "java fiber asio threads core.async",
             smaller={"threads": 200_000, "core.async": 200_000, "asio": 1_000_000,
                      "java": 2_000_000}),
    Workload("mpmc", 4_000_000, "ns/message", sum_below, "java fiber asio threads",
             smaller={"threads": 200_000, "asio": 1_000_000, "java": 2_000_000}),
    Workload("select4", 2_000_000, "ns/message", sum_below, "core.async",
             smaller={"core.async": 100_000}),
    Workload("deadline", 1_000_000, "ns/message", sum_below, "java", smaller={"java": 250_000}),
    Workload("skynet", 1_000_000, "ns/block", sum_below, "java fiber core.async",
             lambda n: (10 * n - 1) // 9,
             smaller={"core.async": 100_000, "fiber": 100_000, "java": 100_000}),
    Workload("sieve", 20_000, "ns/candidate", sum_of_primes, "java fiber", lambda n: n - 1),
    Workload("workers", 20_000, "ns/job", digest_of_jobs, "java threads"),
    Workload("parked", 1_000_000, "bytes/block", lambda n: n, "java fiber threads", metric="bytes",
             smaller={"stackful": 25_000, "fiber": 25_000, "threads": 2_000, "go": 100_000,
                      "java": 50_000}),
)}
