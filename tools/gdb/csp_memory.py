"""Reads the runtime's structures. Nothing is called in the program, so a core file will do."""

import struct
import sys

import gdb

SITE_ADDRESS_BITS = 48
WAIT_KIND_MASK = 7
POINTER_SIZE = struct.calcsize("P")


def runtime_type(name: str) -> gdb.Type:
    return gdb.lookup_type("csp::detail::" + name)


def object_at(address: int, of_type: gdb.Type) -> gdb.Value:
    return gdb.Value(address).cast(of_type.pointer()).dereference()


def integer_at(address: int, size: int = POINTER_SIZE) -> int:
    return int.from_bytes(bytes(gdb.selected_inferior().read_memory(address, size)), sys.byteorder)


def word(value: gdb.Value) -> int:
    """The bits of an integer, pointer or enumerator, also inside an atomic or another wrapper."""
    return integer_at(int(value.address), value.type.sizeof)


def enumerator(enum: str, number: int) -> str:
    return str(gdb.Value(number).cast(runtime_type(enum))).rpartition("::")[2]


def string_at(address: int) -> str:
    return str(gdb.Value(address).cast(gdb.lookup_type("char").pointer()).string(errors="replace"))


def site(packed: int) -> str:
    return f"{string_at(packed & ((1 << SITE_ADDRESS_BITS) - 1))}:{packed >> SITE_ADDRESS_BITS}"


def state_of(block: gdb.Value) -> str:
    """The layout is that of csp/detail/block.hpp."""
    claim = enumerator("claim_state", word(block["claim"]))
    link = word(block["shared_words"][1])
    if claim == "finished":
        return "failed" if link else "finished"
    if claim != "waiting":
        return "running"
    kind = enumerator("wait_kind", word(block["shared_words"][0]) & WAIT_KIND_MASK)
    return f"parked on {kind}" + (f" at {site(link)}" if link >> SITE_ADDRESS_BITS else "")


def facts_of(block: gdb.Value) -> list[str]:
    start = word(block["start"])
    return [state_of(block)] + ([f"started at {site(start)}"] if start else [])
