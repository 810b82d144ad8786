"""gdb pretty-printers for csp's channels, semaphores and tasks. Load them with
`source csp_printers.py`, which also adds the `csp` commands and the filter for backtraces.

They only read memory, so they work on a core file. The layouts are those of
runtime/src/channel/channel.hpp, runtime/src/sync/semaphore_state.hpp, runtime/src/task/task.cpp and
csp/detail/block.hpp.
"""

import os
import re
import sys

import gdb
import gdb.printing
import gdb.types

sys.path.insert(0, os.path.dirname(os.path.realpath(os.path.expanduser(__file__))))
import csp_backtrace
import csp_commands
from csp_memory import enumerator, facts_of, object_at, runtime_type, state_of, word

# A stopped program may be halfway through changing a list, so no walk is unbounded.
MOST_WAITERS_COUNTED = 10000


def waiting(waiters, noun):
    first = current = word(waiters)
    count = 0
    while current and count < MOST_WAITERS_COUNTED:
        count += 1
        current = word(object_at(current, runtime_type("waiter"))["next"])
        if current == first:
            break
    more = "+" if count == MOST_WAITERS_COUNTED else ""
    return [f"{count}{more} {noun}{'s' if count > 1 else ''} waiting"] if count else []


class HandlePrinter:
    """Subclasses name the handle's pointer member and what it points to."""

    member = pointee = None

    def __init__(self, handle, handle_type):
        self.type = handle_type
        self.address = int(handle[self.member])

    def target(self):
        return object_at(self.address, runtime_type(self.pointee))

    def to_string(self):
        if not self.address:
            return f"{self.type} (never ready)"
        try:
            return f"{self.type} ({', '.join(self.facts())})"
        except gdb.error:  # not yet constructed, or the runtime was stripped
            return f"{self.type} at {self.address:#x}"

    def children(self):
        try:
            yield from self.contents() if self.address else ()
        except (gdb.error, RuntimeError):
            return


class ChannelPrinter(HandlePrinter):
    member, pointee = "channel_", "channel"

    def layout(self):
        return enumerator("layout", word(self.target()["layout_"]))

    def ring(self):
        """The oldest value's cell, and the count. The ends may be lent to threads."""
        channel = self.target()
        ring = channel["ring_"]
        if not word(channel["is_lent_"]):
            return word(ring["head_"]), word(ring["count_"])
        loans = object_at(word(channel["loans_"]), runtime_type("ring_loans"))
        gained = word(loans["free_cells"]["used_"]) - word(loans["full_cells"]["used_"])
        return word(loans["full_cells"]["next_"]), (word(ring["count_"]) + gained) % 2**32

    def facts(self):
        channel = self.target()
        capacity = word(channel["ring_"]["capacity_"])
        policy = enumerator("overflow", word(channel["policy_"]))
        if self.layout() == "custom":
            facts = ["own buffer", "not empty" if self.ring()[1] else "empty"]
        elif policy == "grow":
            facts = ["unbounded", f"{self.ring()[1]} buffered"]
        elif capacity == 0:
            facts = ["unbuffered"]
        else:
            facts = {"drop_oldest": ["sliding"], "drop_newest": ["dropping"]}.get(policy, [])
            facts.append(f"{self.ring()[1]} of {capacity} buffered")
        facts += ["closed"] if word(channel["closed_"]) else []
        return facts + waiting(channel["takers_"], "taker") + waiting(channel["putters_"], "putter")

    def contents(self):
        """The buffered values, oldest first."""
        channel, layout = self.target(), self.layout()
        if layout == "custom":
            return
        element = self.type.template_argument(0)
        pointer = element.pointer()
        cell_size = element.sizeof if layout == "inert" else runtime_type("payload").sizeof
        (head, count), capacity = self.ring(), word(channel["ring_"]["capacity_"])
        for index in range(min(count, capacity)):
            cell = word(channel["ring_"]["cells_"]) + (head + index) % capacity * cell_size
            value = object_at(cell, pointer).dereference() if layout == "boxes" else object_at(cell, element)
            yield f"[{index}]", value

    def display_hint(self):
        return "array"


class SemaphorePrinter(HandlePrinter):
    member, pointee = "semaphore_", "semaphore_state"

    def facts(self) -> list[str]:
        semaphore = self.target()
        free = word(semaphore["state"]) % 2**31 + word(semaphore["surplus_"])
        return [f"{free} permits free", *waiting(semaphore["waiters_"], "block")]

    def contents(self) -> tuple[()]:
        return ()


class TaskPrinter(HandlePrinter):
    member, pointee = "block_", "block"

    def facts(self):
        return facts_of(self.target())

    def contents(self):
        """The result. One that has been taken shows as the take left it: moved from."""
        result = self.type.template_argument(0)
        if state_of(self.target()) == "finished" and result.code != gdb.TYPE_CODE_VOID:
            offset = int(self.target()["type"]["result_offset"])
            yield "result", object_at(self.address + offset, result)


def find_printer(value):
    handle_type = gdb.types.get_basic_type(value.type)
    kind = re.fullmatch(r"csp::(chan|sender|receiver|task)<.*>|csp::semaphore", handle_type.tag or "")
    if not kind or value.is_optimized_out:
        return None
    if value.type.strip_typedefs().code in (gdb.TYPE_CODE_REF, gdb.TYPE_CODE_RVALUE_REF):
        value = value.referenced_value()
    if not kind[1]:
        return SemaphorePrinter(value["state_"], handle_type)
    return (TaskPrinter if kind[1] == "task" else ChannelPrinter)(value, handle_type)


find_printer.name = "csp"
find_printer.enabled = True
gdb.printing.register_pretty_printer(None, find_printer, replace=True)
csp_commands.register()
csp_backtrace.register()
