"""The workloads that compute as well as pass messages: their sizes, and their checksums."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cache

from .catalog import sum_below
from .sampling import Case, workload_run

NS_PER_ROUND = 2  # of xorshift, roughly; amounts of work are named by this figure
WORD = 2**64


def scaled(size: float, scale: float, multiple: int = 1) -> int:
    return max(1, round(size * scale / multiple)) * multiple


def signed(word: int) -> int:
    return (word + WORD // 2) % WORD - WORD // 2


@cache
def digest_of_work(count: int, rounds: int) -> int:
    """The xor of the work on each of 1 to `count`.

    Xorshift is linear over xor, so the work on the xor of all the seeds gives it.
    """
    x = (count, 1, count + 1, 0)[count % 4]
    for _ in range(rounds):
        x ^= (x << 13) % WORD
        x ^= x >> 7
        x ^= (x << 17) % WORD
    return signed(x)


def duration(nanoseconds: int) -> str:
    return f"{nanoseconds} ns" if nanoseconds < 1000 else f"{nanoseconds / 1000:g} µs"


@dataclass(frozen=True)
class Shape:
    """A workload of programs.cpp."""

    name: str
    unit: str
    # A size is a multiple of this, so that the blocks share it evenly. It is a multiple of 4 too,
    # since for other counts the xor of the seeds can be 0 or 1.
    multiple: int = 4
    steps: int = 1  # how many times the work is done on each message
    alone: str | None = None  # the workload that does its work and nothing else

    def case(self, row: str, runtime: str, size: int, work_ns: int,
             one_worker: bool = False) -> Case:
        rounds = work_ns // NS_PER_ROUND
        checksum = size if self.name == "naps" else digest_of_work(size, self.steps * rounds)
        environment = {"WORK_ROUNDS": str(rounds), **({"CSP_WORKERS": "1"} if one_worker else {})}
        return Case(on_one_worker(row) if one_worker else row, runtime, "programs",
                    workload_run(self.name, size, checksum, size, environment))

    def cases_alone(self, row: str, size: int, work_ns: int) -> list[Case]:
        """Empty if it has no work to speak of."""
        if self.alone is None:
            return []
        rounds = self.steps * (work_ns // NS_PER_ROUND)
        run = workload_run(self.alone, size, digest_of_work(size, rounds), size,
                           {"WORK_ROUNDS": str(rounds)})
        return [Case(work_alone(row), "machine", "programs", run)]


def work_alone(row: str) -> str:
    return f"{row}, the work alone"


def on_one_worker(row: str) -> str:
    return f"{row} on 1 worker"


SHAPES = {shape.name: shape for shape in (
    Shape("pool", "ns/job", alone="work_alone"),
    Shape("stages", "ns/value", steps=4, alone="work_alone"),
    Shape("actor", "ns/request", multiple=100, alone="work_alone"),
    Shape("pairs", "ns/round trip", multiple=64),
    Shape("locked", "ns/lock", multiple=100),
    Shape("feed", "ns/message"),
    Shape("strings", "ns/message", alone="strings_alone"),
    Shape("naps", "ns/sleep"),
    Shape("echo", "ns/round trip", multiple=100),
)}


@dataclass(frozen=True)
class Program:
    """A shape with an amount of work."""

    row: str
    shape: Shape
    work_ns: int
    size: int
    smaller: dict[str, int] = field(default_factory=dict)  # for runtimes too slow for `size`

    def case(self, runtime: str, scale: float, one_worker: bool = False) -> Case:
        size = scaled(self.smaller.get(runtime, self.size), scale, self.shape.multiple)
        return self.shape.case(self.row, runtime, size, self.work_ns, one_worker)

    def cases_alone(self, scale: float) -> list[Case]:
        size = scaled(self.size, scale, self.shape.multiple)
        return self.shape.cases_alone(self.row, size, self.work_ns)


PROGRAMS = (
    Program("pool, 200 ns", SHAPES["pool"], 200, 600_000),
    Program("pool, 1 µs", SHAPES["pool"], 1000, 200_000),
    Program("pool, 5 µs", SHAPES["pool"], 5000, 50_000),
    Program("stages", SHAPES["stages"], 300, 200_000),
    Program("actor", SHAPES["actor"], 400, 300_000),
    Program("pairs", SHAPES["pairs"], 0, 4_000_000,
            {"stackful": 2_000_000, "go": 1_000_000, "java": 1_000_000, "tokio": 1_000_000}),
    Program("locked", SHAPES["locked"], 40, 2_000_000),
    Program("feed", SHAPES["feed"], 0, 1_000_000),
    Program("strings", SHAPES["strings"], 0, 1_500_000),
    Program("naps", SHAPES["naps"], 0, 100),
    Program("echo", SHAPES["echo"], 0, 20_000),
)


def calls_checksum(leaves: int) -> int:
    return int(sum_below(leaves)) + -(-leaves // 4096)


def kernel_checksum(rounds: int) -> int:
    """A round multiplies the hash by one constant and adds another, whatever it was before."""
    multiplier, data = 1_099_511_628_211, [i % 256 for i in range(4096)]
    factor, addend, result = pow(multiplier, len(data), WORD), 0, 0
    for byte in data:
        addend = (addend * multiplier + byte) % WORD
    for _ in range(rounds):
        result = (result * factor + addend) % WORD
    return signed(result + rounds * (sum(data) + 1))
