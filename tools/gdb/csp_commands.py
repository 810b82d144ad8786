"""The commands `csp blocks` and `csp chain`."""

import re
from collections.abc import Iterator
from typing import Optional

import csp_stacks
import gdb
from csp_backtrace import is_helper, is_lambda, is_part_of_machine, machine_name
from csp_blocks import Link, chain_of, links_from, live_blocks, running_chain
from csp_memory import facts_of, object_at, runtime_type

# As in runtime/src/inspect/frame_names.cpp. A template's name may start with its result.
CSP_HEADER = re.compile(r"include/csp/|/csp/detail/")
CSP_FUNCTION = re.compile(r"(?:[^<(]* )?csp::")
PLUMBING = re.compile(r"(?:[^<(]* )?(?:csp::detail::|std::|__)|.*_fcontext")
LOWERED_SUFFIX = re.compile(r"_csp_\d+_.*")


def link_of_frame(frame: gdb.Frame) -> Optional[Link]:
    """None for csp's internals, the standard library and generated code."""
    source = frame.find_sal()
    file = source.symtab.filename if source.symtab else ""
    place = f"{file}:{source.line}" if file else f"{frame.pc():#x}"
    name = frame.name() or ""
    machine = machine_name(frame)
    if machine is not None and machine != "lowered code":
        return None if PLUMBING.match(machine) else Link(machine, place)
    is_internal = CSP_HEADER.search(file) and not CSP_FUNCTION.match(name)
    if not name or PLUMBING.match(name) or is_internal or "/include/c++/" in file:
        return None
    if machine is None and (is_helper(frame) or is_part_of_machine(frame)):
        return None
    if LOWERED_SUFFIX.search(name):
        return Link(LOWERED_SUFFIX.sub("", name), place)
    return Link("lambda" if is_lambda(frame) else re.sub(r"[<(].*", "", name) or name, place)


def calls_of(block: gdb.Value) -> list[Link]:
    """Those on its stack, and then the lowered ones that led to them."""
    stack = csp_stacks.stack_of(block)
    if stack is None:
        return list(chain_of(block))
    with csp_stacks.frames_on(stack) as frames:
        links = [link for link in map(link_of_frame, frames) if link is not None]
        was_resumed = any("resume_calls" in (frame.name() or "") for frame in frames)
    if resumed := was_resumed and csp_stacks.resumed_call(block, stack):
        caller = int(object_at(resumed, runtime_type("machine::call_frame"))["caller"])
        links += links_from(caller, block, stack["owner_type"])
    return links


def describe(block: gdb.Value, calls: list[Link]) -> str:
    """Its place is the first outside csp's headers."""
    state, *others = facts_of(block)
    users = next((each for each in calls if not CSP_FUNCTION.match(each.function)), None)
    if users is not None and CSP_HEADER.search(state):
        state = f"{state.partition(' at ')[0]} at {users.place}"
    return f"{int(block.address):#x}  {', '.join([state, *others])}"


class Prefix(gdb.Command):
    """Look at csp's blocks."""


class Blocks(gdb.Command):
    """List the live blocks: the address of each, its state, and where it started."""

    def invoke(self, _argument: str, _from_tty: bool) -> None:
        self.dont_repeat()
        count = 0
        for block in live_blocks():
            calls = calls_of(block)
            users = [each for each in calls if not CSP_FUNCTION.match(each.function)]
            gdb.write(describe(block, calls) + (f", in {users[0].function}\n" if users else "\n"))
            count += 1
        gdb.write(f"{count} block{'' if count == 1 else 's'} alive\n")


class Chain(gdb.Command):
    """Print the calls in which a block is parked, innermost first.

Usage: csp chain [BLOCK]
BLOCK is a task, or an address from `csp blocks`. The default is the lowered calls of the block on
this stack."""

    def invoke(self, argument: str, _from_tty: bool) -> None:
        self.dont_repeat()
        try:
            for depth, link in enumerate(self.chain_named(argument)):
                gdb.write(f"#{depth:<2} {link.function} at {link.place}\n")
        except gdb.error as error:
            raise gdb.GdbError(str(error)) from error

    @staticmethod
    def chain_named(argument: str) -> Iterator[Link]:
        if not argument:
            return running_chain()
        named = gdb.parse_and_eval(argument)
        is_address = named.type.strip_typedefs().code in (gdb.TYPE_CODE_INT, gdb.TYPE_CODE_PTR)
        block = object_at(int(named if is_address else named["block_"]), runtime_type("block"))
        calls = calls_of(block)
        gdb.write(describe(block, calls) + "\n")
        return iter(calls)


def register() -> None:
    csp_stacks.register()
    Prefix("csp", gdb.COMMAND_STACK, gdb.COMPLETE_NONE, True)
    Blocks("csp blocks", gdb.COMMAND_STACK)
    Chain("csp chain", gdb.COMMAND_STACK, gdb.COMPLETE_EXPRESSION)
