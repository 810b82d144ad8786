"""A whole program: functions that park, then a go block in one of the places where it may stand."""

from dataclasses import replace

from . import grammar
from .expansion import TYPES, Context, Expander
from .tree import Node

# How a function is defined, and how it is called. One with `T` is a template.
FORMS = [
    ("$result $f($parameters) {\n$body}", "$f($arguments)"),
    ("static auto $f($parameters) -> $result {\n$body}", "$f($arguments)"),
    ("namespace inner { inline $result $f($parameters) {\n$body} }", "inner::$f($arguments)"),
    ("int $f(const char*);\n$result $f($parameters) {\n$body}", "$f($arguments)"),
    ("const auto $f = []($required) -> $result {\n$body};", "$f($arguments)"),
    ("struct $f : immovable { using immovable::immovable;\n"
     "$result run($parameters) const {\nvalue(); $body} };", "$f{$int}.run($arguments)"),
    ("struct $f : copyable { using copyable::copyable; $result run($required) &&; };\n"
     "$result $f::run($required) && {\nvalue(); $body}", "$f{$int}.run($arguments)"),
    ("struct $f { static $result run($parameters) {\n$body} };", "$f::run($arguments)"),
    ("struct $f { $result operator()($parameters) const {\n$body} };", "$f{}($arguments)"),
    ("template <class T> $result $f($parameters) {\n$body}", "$f<$U>($arguments)"),
    ("template <class T> struct $f { T held;\n$result run($parameters) {\nsee(held); $body} };",
     "$f<$U>{$U($id)}.run($arguments)"),
    ("$result ($f)($parameters) {\n$body}", "($f)($arguments)"),
    ("struct $a { $result run($required) const {\n$body} };\n"
     "struct $f : $a { using $a::run; void run() const {} };", "$f{}.run($arguments)"),
    ("namespace $a { $result $f($parameters) {\n$body} }\nusing $a::$f;", "$f($arguments)"),
    ("struct $f { struct base { virtual $result run($required) const = 0; };\n"
     "struct derived : first_base, base { $result run($required) const override {\n$body} }; };",
     "static_cast<const $f::base&>($f::derived()).run($arguments)"),
    # Each part of a split program has its own copy of what is in the inline namespace.
    ("}\nCSP_PARKS $result $f($required);\n#if DEFINES_FAR_FUNCTIONS\n"
     "$result $f($required) {\n$body}\n#endif\ninline namespace PART {", "$f($arguments)"),
    ("}\nstruct $f { struct base { CSP_PARKS virtual $result run($required) const = 0; };\n"
     "static const base& get(); };\n#if DEFINES_FAR_FUNCTIONS\n"
     "struct $a : first_base, $f::base { $result run($required) const override {\n$body} };\n"
     "const $f::base& $f::get() { static const $a one{}; return one; }\n#endif\n"
     "inline namespace PART {", "$f::get().run($arguments)"),
    ("$result $f(int depth, $parameters) {\n$recursion$body}", "$f($int % 3, $arguments)"),
]

PACK_FUNCTIONS = [
    "template <class... Ts> int $f(const Ts&... all) { return sum({see_with(all, $flat)...}); }",
    "template <class... Ts> int $f(Ts&&... all) { (see_with(all, $flat), ...); return $park; }",
    "template <class... Ts> int $f(const Ts&... all) { "
    "return (flip(see_with(all, $flat)) && ...); }",
    "template <class... Ts> int $f(const Ts&... all) { return mix(see_with(all, $flat)...); }",
    "template <class... Ts> int $f(const Ts&... all) { "
    "return sum({see_with(all, see_every(all...))...}); }",
]

# What leads to a function's first park.
OPENINGS = [
    "$first",
    "if ($id % two == 0) $return\n$first",
    "if ($id % two == 0) $first",
    "if ($id % two == 0) { $simple } else $first",
    "const int $a = $id % two;\nif ($a == 0) $return else { see($a); $first }",
    "while ($id % two == 0) { $first break; }\n",
]

# Each defines `start`. One with `T` runs the block in two instantiations.
PLACES = [
    "csp::task<int> start() { return go {\n$body}; }",
    "csp::task<int> start() { return csp::go([]() -> int {\n$body}); }",
    "csp::task<int> start() { int $a = step($id); return go { @a:int\n$body}; }",
    "csp::task<int> start() { copyable $a($id); return go { @a:copyable\n$body}; }",
    "csp::task<int> start() { return go [$a = move_only($id)] { see($a); @a:object\n$body}; }",
    "csp::task<int> start() { return csp::go([](move_only $a, int $b) { @a:move_only @b:int\n$body},"
    " move_only($id), $id); }",
    "int run(copyable $a) { @a:copyable\n$function_body}\n"
    "csp::task<int> start() { return go run(copyable($id)); }",
    "struct runner { copyable held; int operator()(move_only $a) && { see(held); @a:move_only\n"
    "$function_body} };\n"
    "csp::task<int> start() { return csp::go(runner{copyable($id)}, move_only($id)); }",
    "class owner { int $a = $id; public: csp::task<int> run() { return go [this] { @a:cell "
    "peek($a);\n$body}; } };\ncsp::task<int> start() { static owner one; return one.run(); }",
    "template <class T> csp::task<int> run() { return go {\n$body}; }\n"
    "csp::task<int> start() { return flip(0) ? run<copyable>() : run<move_only>(); }",
    "template <class T> struct owner { static csp::task<int> run() { return go {\n$body}; } };\n"
    "csp::task<int> start() { return owner<move_only>::run(); }",
    "csp::task<int> start() { return [](auto* tag) { "
    "using T [[maybe_unused]] = std::remove_pointer_t<decltype(tag)>; return go {\n$body}; }"
    "(static_cast<copyable*>(nullptr)); }",
]


def is_template(rule):
    return "class T>" in rule or "using T " in rule


class ProgramExpander(Expander):
    def hole_body(self, context):
        return self.sequence(context, self.random.randint(2, 4), "$return\n")

    def hole_function_body(self, context):
        return self.hole_body(replace(context, nesting=1))

    def parameters(self, context, with_defaults):
        """Gives their declarations, the rule for each argument, and the context of the body."""
        chosen = self.random.choices(grammar.PARAMETERS, k=self.random.randint(1, 2))
        required = len(chosen)
        if with_defaults and self.chance(0.4):
            defaults = grammar.PURE_DEFAULT_PARAMETERS + grammar.DEFAULT_PARAMETERS * context.clang
            chosen.append(self.random.choice(defaults))
        declarations, arguments = [], []
        for declaration, argument in chosen:
            context = replace(context, type=self.random.choice(context.types))
            node, context = self.expand(declaration, context)
            declarations += [", ", node]
            arguments.append(argument.replace("$T", context.type))
        return Node(declarations[1:]), [arguments, arguments[:required]], context

    def result(self, context):
        """Gives the type, the role of a call, and the rules that return."""
        kind = self.random.choice(["int", "int", "void", "class", "class", "reference"])
        if kind == "class":
            name = self.random.choice(context.types)
            returns = [f"return $new:{name};"]
            if name != "immovable":
                returns.append(f"{{ {name} $a = $new:{name}; $simple return $a; }}")
            return name, name, returns
        if kind == "reference":
            return "const object&", "object", ["return pass(kept, $int);", "return kept;"]
        if kind == "void":
            return "void", "void", ["return;", "return void($int);", "return csp::yield();"]
        return "int", "int", ["return $int;"]

    def function(self, outer):
        """Gives its definition, and the rules that call it."""
        name = self.name()
        if self.chance(0.12):
            node, _ = self.expand(self.random.choice(PACK_FUNCTIONS), outer, f=name)
            calls = [("int", name + "($object, $object)"), ("int", name + "($new, $object, $new)")]
            return Node([node, "\n"], "item", declares=[name]), calls

        form, call = self.random.choice(FORMS)
        context = replace(outer, types=(*TYPES, "T") if is_template(form) else TYPES, nesting=1)
        parameters, argument_lists, context = self.parameters(context, "$parameters" in form)
        result, role, returns = self.result(context)
        if role == "object":
            parameters = Node(["const object& kept, ", parameters])
            argument_lists = [["$object", *arguments] for arguments in argument_lists]
        named_result = []
        if role in ("copyable", "move_only", "T") and self.chance(0.5):
            declaration, context = self.expand(
                f"{result} $a = $new:{result}; const witness $b{{$a}}; @a:{result}\n", context)
            named_result, returns = [declaration], [f"return {declaration.declares[0]};"]
        context = replace(context, returns=tuple(returns))

        calls = []
        for instance in ("copyable", "move_only"):
            for arguments in argument_lists:
                rule = call.replace("$f", name).replace("$arguments", ", ".join(arguments))
                rule = rule.replace("$U", instance).replace(":T", ":" + instance)
                calls.append((instance if role == "T" else role, rule + ";" * (role == "void")))

        recursion = ""
        if "$recursion" in form:
            again = f"if (depth > 0) void({name}(depth - 1, {', '.join(argument_lists[1])}));\n"
            recursion = Node([self.choose([again, ""], context)[0]], "item")
        # The first park is not open to shrinking, since it is what has the function lowered.
        first = "csp::yield();\n" if self.chance(0.5) else "<! source(0);\n"
        opening = OPENINGS[0] if self.chance(0.5) else self.random.choice(OPENINGS)
        body = Node([*named_result, self.expand(opening, context, first=first)[0],
                     *self.uses(context.variables),
                     self.sequence(context, self.random.randint(0, 2), "$return\n")])
        node, _ = self.expand(form, outer, f=name, result=result, parameters=parameters,
                              required=parameters, body=body, recursion=recursion)
        return Node([node, "\n"], "item", declares=[name]), calls


def generate(seed, borrows, clang):
    """The declarations of one namespace, which end with `csp::task<int> start()`.

    Only with `borrows` does it have parks that need a borrowed stack.
    """
    expander = ProgramExpander(seed, 0)
    context, parts = Context(depth=2, borrows=borrows, clang=clang), []
    for _ in range(expander.random.choice([0, 0, 1, 1, 2])):
        expander.budget = 2
        node, calls = expander.function(context)
        parts.append(node)
        context = replace(context, calls=(*context.calls, *calls[::expander.random.choice([1, 3])]))
    place = expander.random.choice(PLACES)
    expander.budget = 9
    context = replace(context, depth=4, types=(*TYPES, "T") if is_template(place) else TYPES)
    context = context.within(place)
    return Node([*parts, expander.expand(place, context)[0], "\n"])
