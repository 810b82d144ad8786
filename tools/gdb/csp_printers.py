"""gdb pretty-printers for csp's channels and tasks. Load them with `source csp_printers.py`.

They only read memory, so they work on a core file. The layouts are those of
runtime/src/channel/channel.hpp, runtime/src/task/task.cpp and csp/detail/block.hpp.
"""

import re

import gdb
import gdb.printing
import gdb.types

# A stopped program may be halfway through changing a list, so no walk is unbounded.
MOST_WAITERS_COUNTED = 10000
SITE_ADDRESS_BITS = 48
WAIT_KIND_MASK = 7


def runtime_type(name):
    return gdb.lookup_type("csp::detail::" + name)


def object_at(address, of_type):
    return gdb.Value(address).cast(of_type.pointer()).dereference()


def word(value):
    """The bits of an integer, pointer or enumerator, also inside an atomic or another wrapper."""
    data = gdb.selected_inferior().read_memory(value.address, value.type.sizeof)
    return memoryview(data).cast("B").cast({1: "B", 2: "H", 4: "I", 8: "Q"}[len(data)])[0]


def enumerator(enum, number):
    return str(gdb.Value(number).cast(runtime_type(enum))).rpartition("::")[2]


def site(packed):
    file = gdb.Value(packed & ((1 << SITE_ADDRESS_BITS) - 1)).cast(gdb.lookup_type("char").pointer())
    return f"{file.string(errors='replace')}:{packed >> SITE_ADDRESS_BITS}"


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

    def facts(self):
        channel = self.target()
        capacity = word(channel["capacity_"])
        if self.layout() == "custom":
            facts = ["own buffer", "not empty" if word(channel["count_"]) else "empty"]
        elif capacity == 0:
            facts = ["unbuffered"]
        else:
            policy = enumerator("overflow", word(channel["policy_"]))
            facts = {"drop_oldest": ["sliding"], "drop_newest": ["dropping"]}.get(policy, [])
            facts.append(f"{word(channel['count_'])} of {capacity} buffered")
        facts += ["closed"] if word(channel["closed_"]) else []
        return facts + waiting(channel["takers_"], "taker") + waiting(channel["putters_"], "putter")

    def contents(self):
        """The buffered values, oldest first. The ring follows the channel in memory."""
        channel, layout = self.target(), self.layout()
        if layout == "custom":
            return
        element = self.type.template_argument(0)
        pointer = element.pointer()
        cell_size = element.sizeof if layout == "inert" else runtime_type("payload").sizeof
        head, capacity = word(channel["head_"]), word(channel["capacity_"])
        for index in range(min(word(channel["count_"]), capacity)):
            cell = self.address + channel.type.sizeof + (head + index) % capacity * cell_size
            value = object_at(cell, pointer).dereference() if layout == "boxes" else object_at(cell, element)
            yield f"[{index}]", value

    def display_hint(self):
        return "array"


class TaskPrinter(HandlePrinter):
    member, pointee = "block_", "block"

    def state(self):
        block = self.target()
        claim = enumerator("claim_state", word(block["claim"]))
        link = word(block["shared_words"][1])
        if claim == "finished":
            return "failed" if link else "finished"
        if claim != "waiting":
            return "running"
        kind = enumerator("wait_kind", word(block["shared_words"][0]) & WAIT_KIND_MASK)
        return f"parked on {kind}" + (f" at {site(link)}" if link >> SITE_ADDRESS_BITS else "")

    def facts(self):
        start = word(self.target()["start"])
        return [self.state()] + ([f"started at {site(start)}"] if start else [])

    def contents(self):
        """The result. One that has been taken shows as the take left it: moved from."""
        result = self.type.template_argument(0)
        if self.state() == "finished" and result.code != gdb.TYPE_CODE_VOID:
            offset = int(self.target()["type"]["result_offset"])
            yield "result", object_at(self.address + offset, result)


def find_printer(value):
    handle_type = gdb.types.get_basic_type(value.type)
    kind = re.fullmatch(r"csp::(chan|sender|receiver|task)<.*>", handle_type.tag or "")
    if not kind or value.is_optimized_out:
        return None
    if value.type.strip_typedefs().code in (gdb.TYPE_CODE_REF, gdb.TYPE_CODE_RVALUE_REF):
        value = value.referenced_value()
    return (TaskPrinter if kind[1] == "task" else ChannelPrinter)(value, handle_type)


find_printer.name = "csp"
find_printer.enabled = True
gdb.printing.register_pretty_printer(None, find_printer, replace=True)
