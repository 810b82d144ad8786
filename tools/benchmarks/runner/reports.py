"""The reports on channel programs. Each has a title, the cases to run, and a way to show them."""

from . import Failure
from .catalog import BACKENDS, RUNTIMES, WORKLOADS, sum_below
from .sampling import Case, workload_run
from .work import scaled


def workload_case(workload, runtime, row=None, size=None, environment=None):
    size = size or workload.size_for(runtime)
    return Case(row or workload.name, runtime, "workloads",
                workload_run(workload.name, size, workload.checksum(size), workload.count(size),
                             environment))


class Workloads:
    title = "Workloads"
    repetitions = 5

    def cases(self, options, _programs):
        return [workload_case(w, runtime, size=self._size(w, runtime, options.scale))
                for w in map(WORKLOADS.get, options.workloads) if w
                for runtime in RUNTIMES if w.runs_on(runtime)]

    @staticmethod
    def _size(workload, runtime, scale):
        size = workload.size_for(runtime)
        return scaled(size, scale, 4) if workload.unit in ("ns/message", "ns/job") else size

    def show(self, grid):
        lines = [(f"{row}, {WORKLOADS[row].unit}", row, WORKLOADS[row].metric, 1)
                 for row in grid.rows]
        return grid.table("Workload", lines, (("machine", "go"), ("stackful", "go")))


class Latency:
    title = "Latency"
    repetitions = 3
    probes = {
        "wake_idle": "wake-up, idle pool",
        "wake_loaded": "wake-up, under load",
        "late_idle": "`sleep` lateness, idle pool",
        "late_loaded": "`sleep` lateness, under load",
        "timer_idle": "`timer` lateness, idle pool",
        "timeout_idle": "`timeout` lateness, idle pool",
    }

    def cases(self, _options, _programs):
        return [Case(probe, runtime, "probes", self._never_early(workload_run(probe, 500, 500)))
                for probe in self.probes for runtime in (*BACKENDS, "go")]

    @staticmethod
    def _never_early(run):
        def measure(command):
            figures = run(command)
            if figures["least"] < 0:
                raise Failure(f"a wait ended {-figures['least']} ns early")
            return figures

        return measure

    def show(self, grid):
        return grid.table("Delay, µs", [(f"{label}, {name}", probe, figure, 1e-3)
                                        for probe, label in self.probes.items()
                                        for figure, name in (("p50", "median"), ("p99", "p99"))])


class Growth:
    title = "Growth"
    repetitions = 1

    def __init__(self):
        self.lines = []

    def cases(self, _options, _programs):
        return [*self._populations(), *self._widths(), *self._pool_sizes()]

    def _populations(self):
        # Ten million goroutines would take over 25 GB.
        for blocks, runtimes in ((1_000_000, ("machine", "go")), (10_000_000, ("machine",))):
            parked, sleepers = f"{blocks:,} parked", f"{blocks:,} sleepers"
            self.lines += [(f"{parked}, bytes/block", parked, "bytes", 1),
                           (f"{parked}, ns/block", parked, "ns", 1),
                           (f"{sleepers}, bytes/block", f"{sleepers} memory", "bytes", 1),
                           (f"{sleepers}, CPU ns/block", f"{sleepers} time", "cpu_ns", 1)]
            for runtime in runtimes:
                yield workload_case(WORKLOADS["parked"], runtime, parked, blocks)
                for cost in ("memory", "time"):
                    yield Case(f"{sleepers} {cost}", runtime, "probes",
                               workload_run(f"sleepers_{cost}", blocks, blocks, blocks))

    def _widths(self):
        for width in (10, 100, 1_000, 10_000):
            row, messages = f"alts over {width:,} channels", 4_000_000 // width
            self.lines.append((f"{row}, ns/message", row, "ns", 1))
            for runtime in ("machine", "go"):
                yield Case(row, runtime, "probes",
                           workload_run("wide_alts", width, sum_below(messages), messages))

    def _pool_sizes(self):
        for name in ("pingpong", "mpmc", "skynet", "workers"):
            for workers in ("1", "2", "8"):
                row = f"{name} on {workers} worker{'s' * (workers != '1')}"
                self.lines.append((f"{row}, {WORKLOADS[name].unit}", row, "ns", 1))
                for runtime in ("machine", "go"):
                    yield workload_case(WORKLOADS[name], runtime, row,
                                        environment={"CSP_WORKERS": workers, "GOMAXPROCS": workers})

    def show(self, grid):
        return grid.table("Case", self.lines)
