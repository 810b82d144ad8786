"""Leaves generated code out of a backtrace, and gives a machine the name of its function."""

import re
from collections.abc import Iterable, Iterator
from typing import Optional

import gdb
from csp_blocks import activation_in, argument_in, name_of_machine
from gdb.FrameDecorator import FrameDecorator

# What runs a machine or serves one, also through the standard library. Without debug information,
# a template's name starts with its result.
HELPER = re.compile(r"(?:decltype\(auto\) |[^<(]* )?"
                    r"(?:csp::detail::machine(?:::|_block<)|std::.*csp::detail::machine::)")
HELPER_FILE = re.compile(r"/csp/detail/machine/\w+\.hpp$")


class MachineFrame(FrameDecorator):
    def __init__(self, base: FrameDecorator, name: str) -> None:
        super().__init__(base)
        self._name = name

    def function(self) -> str:
        return self._name

    def frame_args(self) -> None:
        """The function's own parameters are among its locals."""


def machine_name(frame: gdb.Frame) -> Optional[str]:
    activation = activation_in(frame)
    try:
        return None if activation is None else name_of_machine(activation)
    except gdb.error:  # It is optimised out.
        return "lowered code"


def is_helper(frame: gdb.Frame) -> bool:
    name, source = frame.name() or "", frame.find_sal().symtab
    return bool(HELPER.match(name) or (source and HELPER_FILE.search(source.filename))
                or argument_in(frame, "csp_call") is not None
                or argument_in(frame, "csp_called") is not None)


def is_lambda(frame: gdb.Frame) -> bool:
    name = frame.name() or ""
    return "operator()" in name and ("lambda" in name or "::$_" in name or "::" not in name)


def is_part_of_machine(frame: gdb.Frame) -> bool:
    """Whether it is a lambda in which a machine evaluates part of its current statement. One of the
    user's own is taken for such only if it adds no line to the backtrace."""
    if not is_lambda(frame):
        return False
    caller = machine = frame.older()
    while machine is not None and activation_in(machine) is None:
        if not is_helper(machine) and not is_lambda(machine):
            return False
        machine = machine.older()
    return machine is not None and (
        machine.find_sal().line == frame.find_sal().line
        or (is_helper(caller) and "enter_callable" not in (caller.name() or "")))


class Filter:
    name = "csp"
    priority = 100
    enabled = True

    def filter(self, frames: Iterable[FrameDecorator]) -> Iterator[FrameDecorator]:
        for decorated in frames:
            frame = decorated.inferior_frame()
            if name := machine_name(frame):
                yield MachineFrame(decorated, name)
            elif frame.newer() is None or not (is_helper(frame) or is_part_of_machine(frame)):
                yield decorated


def register() -> None:
    gdb.frame_filters[Filter.name] = Filter()
