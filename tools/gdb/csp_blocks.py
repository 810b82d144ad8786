"""The live blocks, and their chains of lowered calls.

The layouts are those of runtime/src/memory/{central_list,memory_pool}.cpp and of the
structures that runtime/src/inspect/call_chains.cpp reads.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple, Optional

import gdb
from csp_memory import facts_of, integer_at, object_at, runtime_type, string_at

STATE_SIZE = 4


class Link(NamedTuple):
    function: str
    place: str


def process_object(name: str) -> Optional[gdb.Value]:
    """None until the program has needed it."""
    name = "csp::detail::(anonymous namespace)::" + name
    try:
        # With GCC, gdb finds this variable's address but not its type.
        latest = gdb.parse_and_eval(f"&'csp::detail::process_object<{name}>::latest'")
        address = integer_at(int(latest))
        return object_at(address, gdb.lookup_type(name)) if address else None
    except gdb.error as error:
        raise gdb.GdbError(f"csp's runtime is not loaded, or is stripped: {error}") from error


def pooled_cells() -> Iterator[int]:
    central_lists = process_object("central_lists")
    if central_lists is None:
        return
    count = central_lists["all"].type.range()[1] + 1
    for index in range(count // 2, count):  # The first half holds no blocks.
        central_list = central_lists["all"][index]
        size, slab = int(central_list["object_size"]), central_list["slabs_"]
        while int(slab):
            first = int(slab + 1)
            yield from range(first, first + int(slab["object_count"]) * size, size)
            slab = slab["next"]


def unpooled_cells() -> Iterator[int]:
    blocks = process_object("unpooled_blocks")
    if blocks is None:
        return
    first = entry = blocks["entries_"]["first_"]
    while int(entry):
        yield int(entry + 1)
        entry = entry["next"]
        if entry == first:
            return


def live_blocks() -> Iterator[gdb.Value]:
    block = runtime_type("block")
    claim = block["claim"].bitpos // 8
    for cells in (pooled_cells(), unpooled_cells()):
        # A free cell reads as finished, which is zero.
        yield from (object_at(cell, block) for cell in cells if integer_at(cell + claim, 1))


def link_of(machine: gdb.Value, owner: int) -> Link:
    """`machine` is a machine_map. With no owner, the place has no line."""
    function, lines, file = string_at(int(machine["places"])).split("\n", 2)
    state = integer_at(owner + int(machine["state_offset"]), STATE_SIZE) if owner else 0
    return Link(function, f"{file}:{lines.split()[state - 1]}" if state else file)


def links_from(frame: int, block: Optional[gdb.Value],
               block_type: Optional[gdb.Value] = None) -> Iterator[Link]:
    """From a call_frame, which may be null, out to the block's own machine. A block that is parked
    on a stack does not point at its `block_type`."""
    while frame:
        call = object_at(frame, runtime_type("machine::call_frame"))
        yield link_of(call["methods"]["map"], frame)
        frame = int(call["caller"])
    if block is not None:
        own = (block["type"] if block_type is None else block_type)["chain"]["own"]
        if int(own["places"]):
            yield link_of(own, int(block.address))


def chain_of(block: gdb.Value) -> Iterator[Link]:
    """Empty unless it is parked in a lowered call."""
    offset = int(block["type"]["chain"]["innermost_offset"])
    is_parked = facts_of(block)[0].startswith("parked")
    innermost = integer_at(int(block.address) + offset) if offset and is_parked else 0
    return links_from(innermost, block if innermost else None)


def argument_in(frame: gdb.Frame, name: str) -> Optional[gdb.Value]:
    """Generated functions are known by the names of their parameters."""
    try:
        scope = frame.block()
    except RuntimeError:  # It has no debug information.
        return None
    while scope.function is None:
        scope = scope.superblock
    found = [each for each in scope if each.is_argument and each.name == name]
    return found[0].value(frame) if found else None


def activation_in(frame: gdb.Frame) -> Optional[gdb.Value]:
    """None unless the frame is a state machine's."""
    return argument_in(frame, "csp_frame")


def machines_from(activation: gdb.Value) -> Iterator[Link]:
    """From a called machine outward. The heads of the first two frames may not be written yet."""
    frame, head = int(activation["own"]), activation["unwritten"]
    while int(head):
        yield link_of(head["methods"]["map"], frame if head != activation["unwritten"] else 0)
        frame, head = int(head["caller"].dereference()), head["outer"]
    block = int(activation["callees"]["shared"]["self"])
    yield from links_from(frame, object_at(block, runtime_type("block")) if block else None)


def name_of_machine(activation: gdb.Value) -> str:
    return next(machines_from(activation)).function if int(activation["own"]) else "go block"


def running_chain() -> Iterator[Link]:
    """That of the innermost machine on the selected thread's stack."""
    frame = gdb.selected_frame()
    while frame is not None and (activation := activation_in(frame)) is None:
        frame = frame.older()
    if frame is None or activation is None:
        raise gdb.GdbError("no lowered code is on this stack; name a block from `csp blocks`")
    place = frame.find_sal()
    yield Link(name_of_machine(activation), f"{place.symtab.filename}:{place.line}")
    if int(activation["own"]):
        yield from islice(machines_from(activation), 1, None)
