"""Expands the rules of the grammar into a tree, keeping track of what is in scope."""

import itertools
import random
import re
from dataclasses import dataclass, replace

from . import grammar
from .tree import Node

TYPES = ("copyable", "move_only", "immovable")
CONDITION = re.compile(
    r"\[(movable|copyable|borrows|clang|statics|names|breaks|continues|handles)\] ")
GENERIC_LAMBDA = re.compile(r"\]\([^)]*\bauto\b")
HOLE = re.compile(r"([$@][a-zA-Z_]+(?::[a-zA-Z_]+)?)")
SEEN_AS = {"array": "see({}[1]);", "callable": "see({}(1));", "label": ""}


class Unavailable(Exception):
    """The rule needs something that is not in scope."""


@dataclass(frozen=True)
class Context:
    depth: int
    borrows: bool = False
    #: The host compiler is Clang.
    clang: bool = False
    type: str = "copyable"
    #: In a template this has `T` too, which stands for a movable type.
    types: tuple = TYPES
    #: Pairs of a name and its kind.
    variables: tuple = ()
    #: Pairs of a role and a rule that calls a function of the program's own.
    calls: tuple = ()
    returns: tuple = ("return $int;",)
    breaks: bool = False
    continues: bool = False
    handles: bool = False
    #: Code that asks for its function's name may stand here: it is lowered, or need not be.
    names: bool = True
    #: A macro or a pack expansion repeats the text, so it holds no lambda with statements.
    flat: bool = False

    #: How many bodies of the program's functions, and of lambdas inside those, are open.
    nesting: int = 0

    def allows(self, condition):
        if condition == "statics":  # a twin cannot share those of a lambda inside its function
            return self.borrows or self.nesting < 2
        if condition == "movable":
            return self.type != "immovable"
        return self.type == "copyable" if condition == "copyable" else getattr(self, condition)

    def within(self, rule):
        """A generic lambda that asks for its name is not lowered."""
        return replace(self, names=self.borrows) if GENERIC_LAMBDA.search(rule) else self

    def named(self, kind):
        kinds = {"T": (self.type,), "object": ("object", *self.types)}.get(kind, (kind,))
        return [name for name, its_kind in self.variables if its_kind in kinds]

    def in_function(self, variables=(), returns=("return $int;",)):
        return replace(self, variables=variables, returns=returns, breaks=False, continues=False,
                       handles=False, nesting=self.nesting * 2)


class Expander:
    """Each method `hole_NAME` fills the hole `$NAME`."""

    def __init__(self, seed, size):
        self.random = random.Random(seed)
        self.numbers = itertools.count(1)
        #: How many more rules may nest others.
        self.budget = size

    def name(self):
        return f"v{next(self.numbers)}"

    def chance(self, probability):
        return self.random.random() < probability

    def expand(self, rule, context, **given):
        """Gives the node, and the context that follows it. `given` fills holes by name."""
        node, names = Node([]), {}
        for piece in HOLE.split(rule):
            if not HOLE.fullmatch(piece):
                node.parts.append(piece)
                continue
            hole, _, argument = piece[1:].partition(":")
            if hole in ("a", "b", "c") and hole not in names:
                names[hole] = self.name()
                node.declares.append(names[hole])
            if piece[0] == "@":
                variable = (names[hole], context.type if argument == "T" else argument)
                others = (other for other in context.variables if other[0] != names[hole])
                context = replace(context, variables=(*others, variable))
            elif hole in names or hole in given:
                node.parts.append(names.get(hole) or given[hole])
            else:
                node.parts.append(getattr(self, "hole_" + hole)(context, *filter(None, [argument])))
        return node, context

    def choose(self, rules, context, keep_type=False):
        for rule in self.random.sample(rules, len(rules)):
            inner = replace(context, depth=context.depth - 1,
                            type=context.type if keep_type else self.random.choice(context.types))
            if not all(map(inner.allows, CONDITION.findall(rule))):
                continue
            if context.flat and "_body" in rule:
                continue
            inner = inner.within(rule)
            budget = self.budget
            try:
                return self.expand(CONDITION.sub("", rule), inner)
            except Unavailable:
                self.budget = budget
        raise Unavailable

    def pick(self, role, simplest, rules, context, keep_type=False):
        return Node([self.choose(rules, context, keep_type)[0]], role, simplest)

    def goes_deeper(self, context, probability):
        deeper = context.depth > 0 and self.budget > 0 and self.chance(probability)
        self.budget -= deeper
        return deeper

    def with_calls(self, role, rules, context):
        calls = [rule for its_role, rule in context.calls if its_role == role]
        return rules + calls * (len(rules) // 4)

    def hole_id(self, _):
        return str(next(self.numbers))

    def hole_T(self, context):
        return context.type

    def hole_var(self, context, kind):
        names = context.named(kind)
        if not names:
            raise Unavailable
        return self.random.choice(names)

    def hole_park(self, context):
        return self.pick("int", "1", grammar.PARKS, context)

    def hole_int(self, context):
        if self.goes_deeper(context, 0.45):
            return self.pick("int", "1", self.with_calls("int", grammar.INTS, context), context)
        leaves = grammar.PARKS if self.chance(0.35) else grammar.INT_LEAVES
        return self.pick("int", "1", leaves, context)

    def hole_flat(self, context):
        return self.hole_int(replace(context, flat=True))

    def hole_bool(self, context):
        rules = grammar.BOOLS if self.goes_deeper(context, 0.6) else grammar.BOOLS[:2]
        return self.pick("bool", "flip(1)", rules, context)

    def hole_new(self, context, of_type=None):
        context = replace(context, type=of_type or context.type)
        rules = [*grammar.NEW_LEAVES, "$T{$park}"]
        if self.goes_deeper(context, 0.55):
            rules = self.with_calls(context.type, grammar.NEWS, context)
        return self.pick(context.type, f"{context.type}(1)", rules, context, keep_type=True)

    def hole_lvalue(self, context, of_type=None):
        context = replace(context, type=of_type or context.type)
        simplest = self.hole_var(context, "T")
        rules = grammar.LVALUES if self.goes_deeper(context, 0.3) else grammar.LVALUES[:1]
        return self.pick(context.type + "&", simplest, rules, context, keep_type=True)

    def hole_object(self, context):
        rules = grammar.OBJECTS[:4]
        if self.goes_deeper(context, 0.5):
            rules = self.with_calls("object", grammar.OBJECTS, context)
        return self.pick("object", "copyable(1)", rules, context)

    def statement_from(self, rules, context):
        node = self.pick("statement", "{}\n", rules, context)
        node.parts.append("\n")
        return node

    def hole_simple(self, context):
        rules = self.with_calls("void", grammar.SIMPLE_STATEMENTS, context)
        return self.statement_from(rules, replace(context, depth=max(context.depth, 0) + 1))

    def hole_statement(self, context):
        if self.goes_deeper(context, 0.55):
            return self.statement_from(grammar.STATEMENTS, context)
        return self.hole_simple(context)

    def hole_jump(self, context):
        return self.statement_from(grammar.JUMPS, context)

    def hole_return(self, context):
        return self.expand(self.random.choice(context.returns), context)[0]

    def hole_declaration(self, context):
        return Node([self.choose(grammar.DECLARATIONS, context)[0], "\n"], "item")

    def sequence(self, context, length, ending=""):
        """Statements and declarations, then a last use of most variables, then `ending`."""
        items, inner = [], context
        for _ in range(length):
            if self.chance(0.4):
                self.budget -= 1
                node, after = self.choose(grammar.DECLARATIONS, inner)
                inner = replace(inner, variables=after.variables)
                items.append(Node([node, "\n"], "item"))
            else:
                items.append(Node([self.hole_statement(inner)], "item"))
        if inner.breaks | inner.handles and not ending and self.chance(0.4):
            items.append(Node([self.expand("if ($bool) $jump", inner)[0]], "item"))
        items += self.uses(inner.variables[len(context.variables):])
        return Node([*items, self.expand(ending, inner)[0]])

    def uses(self, variables):
        return [Node([SEEN_AS.get(kind, "see({});").format(name), "\n"], "item")
                for name, kind in variables if self.chance(0.8)]

    def hole_block(self, context):
        length = self.random.randint(1, 3 if self.budget > 0 else 1)
        return Node(["{\n", self.sequence(context, length), "}\n"], "block", "{}\n")

    def hole_loop(self, context):
        return self.hole_block(replace(context, breaks=True, continues=True))

    def hole_case(self, context):
        return self.hole_block(replace(context, breaks=True))

    def hole_handler(self, context):
        return self.hole_block(replace(context, handles=True))

    def hole_lambda_body(self, context):
        """It cannot capture a structured binding, and must not assign to an outer `int`."""
        visible = tuple((name, "constant" if kind in ("int", "binding") else kind)
                        for name, kind in context.variables
                        if kind not in ("binding", "label", "array"))
        return self.sequence(context.in_function(visible), self.random.randint(0, 1), "$return")

    def hole_closed_body(self, context):
        calls = tuple(call for call in context.calls if "this" not in call[1])
        inner = replace(context.in_function(), calls=calls)
        return self.sequence(inner, self.random.randint(0, 2), "$return")
