"""Finds Go, a JDK and Cargo, and builds the peers that need them."""

from __future__ import annotations

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from . import Failure
from .sampling import execute

PEERS = Path(__file__).resolve().parent.parent / "peers"
DEBIAN_CRATES = Path("/usr/share/cargo/registry")
FIRST_JDK_WITH_VIRTUAL_THREADS = 21


@dataclass(frozen=True)
class Toolchain:
    program: Path
    version: str

    def release(self) -> list[int]:
        numbers = re.search(r"\d+(\.\d+)*", self.version)
        return [int(part) for part in numbers[0].split(".")] if numbers else []


def identify(program: Path, argument: str, pattern: str) -> Toolchain | None:
    try:
        version = re.search(pattern, execute([program, argument]))
    except Failure:
        return None
    return Toolchain(program.absolute(), version[0]) if version else None


def installed(name: str, home_variable: str, usual_homes: list[str]) -> list[Path]:
    """Every program of that name on PATH, under the variable's directory or in a usual place."""
    homes = [Path(os.environ[home_variable])] if os.environ.get(home_variable) else []
    homes += [home for pattern in usual_homes for home in Path("/").glob(pattern.lstrip("/"))]
    directories = [*map(Path, os.get_exec_path()), *(home / "bin" for home in homes)]
    return list(dict.fromkeys((d / name).resolve() for d in directories if (d / name).is_file()))


def newest(toolchains: list[Toolchain | None]) -> Toolchain | None:
    return max(filter(None, toolchains), key=Toolchain.release, default=None)


def find_go(named: Path | None) -> Toolchain | None:
    homes = ["/usr/local/go", "/usr/lib/go-*", f"{Path.home()}/sdk/go*"]
    programs = [named] if named else installed("go", "GOROOT", homes)
    go = newest([identify(program, "version", r"go\d[\w.]*") for program in programs])
    if named and not go:
        raise Failure(f"{named} is not Go")
    return go


def find_jdk(named: Path | None) -> Toolchain | None:
    """`named` is a `java`. The result's program is the `javac` beside it."""
    programs = ([named.resolve().with_name("javac")] if named else
                installed("javac", "JAVA_HOME", ["/usr/lib/jvm/*"]))
    jdk = newest([identify(program, "--version", r"(?<=javac )\S+") for program in programs])
    if jdk and jdk.release() >= [FIRST_JDK_WITH_VIRTUAL_THREADS]:
        return Toolchain(jdk.program, f"JDK {jdk.version}")
    if named:
        raise Failure(f"{named} is not part of JDK {FIRST_JDK_WITH_VIRTUAL_THREADS} or later")
    return None


def find_cargo(_named: Path | None) -> Toolchain | None:
    program = shutil.which("cargo")
    cargo = identify(Path(program), "--version", r"cargo \S+") if program else None
    tokio = sorted(DEBIAN_CRATES.glob("tokio-1.*"))
    if not cargo or not tokio or not any(DEBIAN_CRATES.glob("async-channel-1.*")):
        return None
    return Toolchain(cargo.program,
                     f"Tokio {tokio[-1].name.removeprefix('tokio-')} by {cargo.version}")


def compile_with(toolchain: Toolchain, *arguments: str | Path, **environment: str) -> None:
    if subprocess.call([toolchain.program, *arguments], env={**os.environ, **environment},
                       stdout=sys.stderr) != 0:
        raise Failure(f"this step failed: {toolchain.program} {' '.join(map(str, arguments))}")


def build_go(go: Toolchain, sources: list[Path], product: Path) -> None:
    # An empty GOROOT lets each Go find its own library, and without cgo it needs no C compiler.
    compile_with(go, "build", "-o", product, *sources, GOROOT="", CGO_ENABLED="0")


def build_java(jdk: Toolchain, sources: list[Path], product: Path) -> None:
    classes = product.with_suffix(".classes")
    compile_with(jdk, "-d", classes, *sources)
    command = shlex.join([str(jdk.program.with_name("java")), "-cp", str(classes), "Main"])
    product.write_text(f'#!/bin/sh\nexec {command} "$@"\n')
    product.chmod(0o755)


def build_tokio(cargo: Toolchain, _sources: list[Path], product: Path) -> None:
    # A copy is built, since Cargo writes a lock file beside the manifest.
    crate = product.with_suffix(".crate")
    shutil.copytree(PEERS / "tokio", crate, dirs_exist_ok=True)
    (crate / "Cargo.lock").unlink(missing_ok=True)
    compile_with(cargo, "build", "--quiet", "--release", "--offline",
                 "--manifest-path", crate / "Cargo.toml", "--target-dir", crate / "target",
                 "--config", 'source.crates-io.replace-with="debian"',
                 "--config", f'source.debian.directory="{DEBIAN_CRATES}"')
    shutil.copy(crate / "target/release/peer", product)


@dataclass(frozen=True)
class Language:
    find: Callable[[Path | None], Toolchain | None]
    build: Callable[[Toolchain, list[Path], Path], None]


LANGUAGES = {
    "go": Language(find_go, build_go),
    "java": Language(find_jdk, build_java),
    "tokio": Language(find_cargo, build_tokio),
}


def version_of(product: Path) -> str:
    """What a peer was built with, or "" if that is not known."""
    record = product.with_suffix(".version")
    return record.read_text() if record.exists() else ""


def build_peer(runtime: str, program: str, product: Path, named: Path | None) -> None:
    """Does nothing if there is no toolchain, or if the product is up to date and from this one."""
    language = LANGUAGES[runtime]
    toolchain = language.find(named)
    if not toolchain:
        return
    sources = ([PEERS / "http_server.go"] if program == "http" else
               sorted(path for path in (PEERS / runtime).rglob("*") if path.is_file()))
    if (product.exists() and version_of(product) == toolchain.version
            and all(source.stat().st_mtime <= product.stat().st_mtime for source in sources)):
        return
    print(f"building {product.name} with {toolchain.version}", file=sys.stderr)
    product.unlink(missing_ok=True)
    language.build(toolchain, sources, product)
    product.with_suffix(".version").write_text(toolchain.version)
