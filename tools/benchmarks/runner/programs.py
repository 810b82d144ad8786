"""Builds the benchmark programs, ours and the peers', and says how to start each."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from . import Failure, toolchains
from .catalog import BACKENDS, RUNTIMES

SOURCES = Path(__file__).resolve().parent.parent
ROOT = SOURCES.parent.parent
PEERS = SOURCES / "peers"

PEER_PACKAGES = {
    "go": ["golang-go"],
    "java": ["JDK 21 or later"],
    "tokio": ["cargo", "librust-tokio-dev", "librust-async-channel-dev"],
    "tbb": ["libtbb-dev"],
    "fiber": ["libboost-fiber-dev"],
    "asio": ["libboost1.81-dev"],
    "threads": [],
    "core.async": ["libcore-async-clojure", "default-jre-headless"],
}
CLOJURE_JARS = [f"/usr/share/java/{name}.jar" for name in (
    "clojure", "spec.alpha", "core.specs.alpha", "core.async", "tools.analyzer",
    "tools.analyzer.jvm", "tools.reader", "core.memoize", "core.cache", "data.priority-map", "asm")]


def output_of(command, **options):
    """The command's output, or None if it is absent or fails."""
    try:
        done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    except OSError:
        return None
    return done.stdout + done.stderr if done.returncode == 0 else None


def run_step(command, **options):
    try:
        status = subprocess.call([str(word) for word in command], stdout=sys.stderr, **options)
    except OSError as error:
        raise Failure(f"cannot run {command[0]}: {error.strerror}") from error
    if status != 0:
        raise Failure(f"this step failed: {' '.join(map(str, command))}")


def install(packages, with_toolchain=False):
    """Installs those that are missing. A failure shows later, as a skipped peer or a failed step."""
    toolchain = '"${csp_build_packages[@]}"' if with_toolchain else ""
    subprocess.call(["bash", "-c", f'source "$1" && shift && need_packages {toolchain} "$@"', "bash",
                     ROOT / "tools/build.sh", *packages], stdout=sys.stderr)


def is_stale(product, sources):
    return not product.exists() or any(s.stat().st_mtime > product.stat().st_mtime for s in sources)


class Programs:
    """A program is named by a pair, such as ("go", "workloads") or ("machine", "http")."""

    def __init__(self, options):
        self.options = options
        self.directory = options.build_dir.resolve()
        self.peer_directory = self.directory / "peers"
        self.compiler = os.environ.get("CXX", "c++")
        self.cspc = options.cspc.resolve() if options.cspc else self.directory / "bin/cspc"
        self.named_toolchains = {"go": options.go, "java": options.java}
        self.notes = []

    def executable(self, runtime, program):
        if runtime in BACKENDS:
            return self.directory / f"tools/benchmarks/bench_{program}_{runtime}"
        if runtime == "core.async":
            return self.peer_directory / "classes/core_async__init.class"
        return self.peer_directory / (f"{runtime}_http" if program == "http" else runtime)

    def command(self, runtime, program):
        path = self.executable(runtime, program)
        if runtime == "core.async":
            return ["java", "-cp", ":".join([str(path.parent), *CLOJURE_JARS]),
                    "clojure.main", "-m", "core-async"]
        return [str(path)]

    def prepare(self, wanted):
        """Builds what it can of `wanted`, unless told not to, and gives the programs that exist."""
        ours = sorted(pair for pair in wanted if pair[0] in BACKENDS)
        peers = sorted(set(wanted) - set(ours))
        if not self.options.no_build:
            if not self.options.no_install:
                self._install(ours, peers)
            if ours:
                self._build_ours(ours)
            self.peer_directory.mkdir(parents=True, exist_ok=True)
            for pair in {self.executable(*pair): pair for pair in peers}.values():
                self._build_peer(*pair)
        for pair in ours:
            if not self.executable(*pair).exists():
                raise Failure(f"{self.executable(*pair)} is not built; leave out --no-build")
        for runtime in sorted({r for r, p in peers if not self.executable(r, p).exists()}):
            self.notes.append(f"{RUNTIMES[runtime]} is skipped: it is not built. It needs "
                              f"{' and '.join(PEER_PACKAGES[runtime]) or 'a C++ compiler'}.")
        return {pair for pair in wanted if self.executable(*pair).exists()}

    def _install(self, ours, peers):
        programs = {program for _, program in ours}
        needs = {"http": "wrk", "file": "time", "threads": "libcurl4-openssl-dev"}
        install(["libboost-dev", *(needs[each] for each in programs & needs.keys())],
                with_toolchain=True)
        for runtime in sorted({runtime for runtime, _ in peers} - {"asio", "threads", "java"}):
            language = toolchains.LANGUAGES.get(runtime)
            if not language or not language.find(self.named_toolchains.get(runtime)):
                install(PEER_PACKAGES[runtime])

    def _build_ours(self, pairs):
        options = self.options
        settings = {
            "CMAKE_BUILD_TYPE": "Release",
            "CMAKE_EXPORT_COMPILE_COMMANDS": "ON",
            "CSP_BUILD_BENCHMARKS": "ON",
            "CSP_BUILD_TRANSFORMER": "OFF" if options.cspc else "ON",
            "CSP_CSPC": self.cspc if options.cspc else "",
            "CSP_BENCH_FILE": options.file.resolve() if options.file else "",
        }
        is_new = not (self.directory / "CMakeCache.txt").exists()
        generator = ["-GNinja"] if is_new and shutil.which("ninja") else []
        run_step(["cmake", "-S", ROOT, "-B", self.directory, "--log-level=WARNING", *generator,
                  *(f"-D{name}={value}" for name, value in settings.items())])
        run_step(["cmake", "--build", self.directory, "--parallel", options.jobs, "--target",
                  *(self.executable(*pair).name for pair in pairs)])

    def _build_peer(self, runtime, program):
        product = self.executable(runtime, program)
        if runtime in toolchains.LANGUAGES:
            toolchains.build_peer(runtime, program, product, self.named_toolchains.get(runtime))
            return
        if runtime == "core.async":
            sources = [PEERS / "core_async.clj"]
            command = self._clojure_command(product.parent)
        else:
            main = PEERS / ("asio_coroutines.cpp" if runtime == "asio" else f"{runtime}.cpp")
            sources = [main, PEERS / "blocking_workloads.hpp", SOURCES / "measure.hpp"]
            flags = self._peer_flags(runtime) if is_stale(product, sources) else None
            command = flags and [self.compiler, "-O3", "-DNDEBUG", "-pthread", main, "-o", product,
                                 *flags]
        if command and is_stale(product, sources):
            print(f"building {RUNTIMES[runtime]}", file=sys.stderr)
            run_step(command)

    def _peer_flags(self, runtime):
        """The flags for a C++ peer, or None if its library is missing."""
        if runtime == "threads":
            return ["-std=c++17"]
        if runtime == "tbb":
            return ["-std=c++17", "-ltbb"] if self._has_header("tbb/task_group.h") else None
        if runtime == "fiber":
            found = self._has_header("boost/fiber/fiber.hpp")
            return ["-std=c++17", "-lboost_fiber", "-lboost_context"] if found else None
        if self._has_header("boost/asio/experimental/channel.hpp"):
            return ["-std=c++20", "-include", "utility"]
        headers = self._newer_boost()
        return headers and ["-std=c++20", "-include", "utility", "-isystem", headers]

    def _has_header(self, header):
        probe = f"#if !__has_include(<{header}>)\n#error\n#endif\n"
        return output_of([self.compiler, "-E", "-xc++", "-"], input=probe) is not None

    def _newer_boost(self):
        """Installing Boost 1.81 would remove Debian 12's default, so it is unpacked beside us."""
        place = self.peer_directory / "boost"
        if not (place / "usr").exists() and not self.options.no_install:
            place.mkdir(exist_ok=True)
            print(f"unpacking {PEER_PACKAGES['asio'][0]} into {place}", file=sys.stderr)
            output_of(["apt-get", "download", *PEER_PACKAGES["asio"]], cwd=place)
            for archive in place.glob("*.deb"):
                run_step(["dpkg", "--extract", archive, place])
                archive.unlink()
        return place / "usr/include" if (place / "usr").exists() else None

    @staticmethod
    def _clojure_command(classes):
        if not shutil.which("java") or not all(map(os.path.exists, CLOJURE_JARS)):
            return None
        classes.mkdir(exist_ok=True)
        return ["java", "-cp", ":".join([str(PEERS), str(classes), *CLOJURE_JARS]),
                f"-Dclojure.compile.path={classes}", "clojure.lang.Compile", "core-async"]

    def describe_machine(self):
        def version(peer):
            return toolchains.version_of(self.peer_directory / peer)

        model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
        system = os.uname()
        return {
            "cpu": model[1] if model else system.machine,
            "cores": len(os.sched_getaffinity(0)),
            "system": f"{system.sysname} {system.release.split('-')[0]}",
            "compiler": (output_of([self.compiler, "--version"]) or "none").splitlines()[0],
            "go": version("go") or version("go_http") or "no Go",
            **{peer: version(peer) for peer in ("java", "tokio") if version(peer)},
        }
