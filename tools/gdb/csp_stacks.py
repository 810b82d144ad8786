"""The frames on the stack of a parked block.

gdb walks only a thread's stack. So for a moment an unwinder tells it that the newest frame of the
selected thread was called from the parked stack. That changes no register, and works on a core.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple, Optional

import gdb
from csp_memory import POINTER_SIZE, integer_at, object_at, runtime_type
from gdb.unwinder import Unwinder, register_unwinder

RESUMERS = re.compile(r"resume_(block|kept)_stack")


class SavedContext(NamedTuple):
    """Where Boost.Context has left the registers, in bytes from the end of its record."""

    frame_register: str
    frame_pointer: int
    return_address: int


SAVED = {"i386:x86-64": SavedContext("rbp", -8, 0), "aarch64": SavedContext("x29", -32, -16)}


class FrameId(NamedTuple):
    sp: gdb.Value
    pc: gdb.Value


class Splice(Unwinder):
    def __init__(self) -> None:
        super().__init__("csp")
        self.registers: dict[str, int] = {}

    def __call__(self, pending: gdb.PendingFrame) -> Optional[gdb.UnwindInfo]:
        if not self.registers or pending.level() != 0:
            return None
        # gdb stops at a frame that seems to lie inside its callee, so this one gets the lowest id.
        lowest = gdb.Value(POINTER_SIZE).cast(pending.read_register("sp").type)
        info = pending.create_unwind_info(FrameId(lowest, pending.read_register("pc")))
        for name, value in self.registers.items():
            info.add_saved_register(name, gdb.Value(value).cast(pending.read_register(name).type))
        return info


SPLICE = Splice()


def stack_of(block: gdb.Value) -> Optional[gdb.Value]:
    """The pooled_stack on which the block is suspended."""
    if not RESUMERS.search(str(block["type"]["resume"])):
        return None
    stack = object_at(int(block["type"]), runtime_type("pooled_stack"))
    is_vacant = not integer_at(int(stack["occupied"].address), 1)
    return stack if is_vacant and int(stack["context"]) else None


def saved_registers(context: int) -> dict[str, int]:
    """The record's size differs between versions of Boost. The switch starts by making room."""
    architecture = gdb.selected_inferior().architecture()
    saved = SAVED.get(architecture.name())
    if saved is None:
        raise gdb.GdbError(f"csp cannot read a parked stack on {architecture.name()}")
    listing = gdb.execute("disassemble jump_fcontext", to_string=True) or ""
    room = re.search(r"(?:lea|sub)\s.*?0x(\w+)", listing)
    if room is None:
        raise gdb.GdbError("this Boost.Context saves its registers in a way that csp does not know")
    end = context + int(room[1], 16)
    pushed = POINTER_SIZE if saved.return_address == 0 else 0
    return {"sp": end + pushed, "pc": integer_at(end + saved.return_address),
            saved.frame_register: integer_at(end + saved.frame_pointer)}


@contextmanager
def frames_on(stack: gdb.Value) -> Iterator[list[gdb.Frame]]:
    """Innermost first. They are valid only inside the `with`."""
    level = gdb.selected_frame().level()
    SPLICE.registers = saved_registers(int(stack["context"]))
    gdb.invalidate_cached_frames()
    try:
        frames, frame = [], gdb.newest_frame()
        while frame is not None and int(frame.read_register("sp")) != SPLICE.registers["sp"]:
            frame = frame.older()
        while frame is not None and "stack_main" not in (frame.name() or ""):
            frames.append(frame)
            frame = frame.older()
        yield frames
    finally:
        SPLICE.registers = {}
        gdb.invalidate_cached_frames()
        gdb.execute(f"select-frame level {level}")


def resumed_call(block: gdb.Value, stack: gdb.Value) -> int:
    """The call_frame that a machine which has kept its stack was resumed in."""
    top = stack["runs"]["top"]
    if top == stack["runs"]["outermost"].address:
        return 0
    run = object_at(int(top), runtime_type("machine::calling_run"))
    return int(run["resumed"]) if int(run["self"]) == int(block.address) else 0


def register() -> None:
    register_unwinder(None, SPLICE, replace=True)
