"""The C++ that random programs are drawn from. traced.hpp declares what it calls.

In a rule:
  $int $bool $object $lvalue $new    an expression; $new is a prvalue of the rule's type
  $statement $block $loop            statements; a $loop may break and continue
  $var:KIND                          a variable in scope
  $T                                 the rule's type, one that logs its life
  $id                                a fresh number
  $a $b $c                           fresh names
  @a:KIND                            from here on, $a is in scope as that kind, or is `gone`
A rule may start with conditions in brackets, which `Context.allows` decides.

No rule has behaviour that C++ leaves open, save the order of a call's arguments. So an `int` is
assigned only by a whole statement, a `cell` is read and changed only by calls, and a function whose
body cspc cannot see takes a class by value only as the last act of a full-expression.
"""

PARKS = [
    "*<! source($id)",
    "*csp::take(source($id))",
    "(csp::yield(), step($id))",
    "(<! source($id)).value_or(0)",
    "int(sink($id) >! $id)",
    "NEXT($id)",
]

INT_LEAVES = ["step($id)", "$id", "$var:int", "$var:constant", "$var:binding", "peek($var:cell)",
              "peek(bump($var:cell))", "see($var:object)", "exceptions()"]

INTS = [
    "mix($int, $int)",
    "mix($int, $int, $int)",
    "($int + 1)",
    "(2 * $int % 1000)",
    "(($int & 7) << ($int & 3))",
    "($bool ? $int : $int)",
    "($bool ? $int : throw failure($int))",
    "(void($int), $int)",
    "(void($new), $int)",
    "int($bool)",
    "static_cast<int>(static_cast<long>($int))",
    "sum({$int, $int, $int})",
    "sum({$var:cell, bump($var:cell), $int})",
    "point{$int, $int}.y",
    "see($object)",
    "see_both($object, $object)",
    "see_with($object, $int)",
    "consume($new)",
    "consume_between($int, $new, $int)",
    "[copyable] consume_between($int, $lvalue, $int)",
    "[borrows] [clang] see_converted($int, $int)",
    "see_converted($int, $int, {$int})",
    "see(int(converted($int)))",
    # GCC 12's ASan faults on such a list when it unwinds through an arm of `?:`.
    "[clang] see_all({$new:copyable, $new:copyable})",
    "see(trio<$T>{$new, $int, $new})",
    "see(referrer{$object, $int}.target)",
    "$object.add($int)",
    "$object.category()",
    "$object[+$int]",
    "$object($int, $int)",
    "$var:array[1 & $int]",
    "std::unique_ptr<$T>(new $T($int))->add($int)",
    "see(*std::unique_ptr<$T>(new $T{$int, $int}))",
    "see(*std::unique_ptr<$T>(new $T($new)))",
    "int(std::string(\"a string too long to be stored in place\").append($int & 3, 'x').size())",
    "*<! source($int)",
    "int(sink($int) >! $int)",
    "int(csp::put(sink($int), $int))",
    "[movable] int(csp::chan<$T>(1) >! $new)",
    "[copyable] int(csp::chan<$T>(1) >! $lvalue)",
    "[movable] (<! source_of<$T>($int))->add($int)",
    "*std::get<1>(alts!(csp::chan<int>::never(), source($int)))",
    "int(csp::alts_priority(csp::put_op(sink($id), $int), csp::chan<int>::never()).index())",
    "csp::alt(csp::on(source($int), [&](std::optional<int> $a) { see(*$a); $lambda_body }), "
    "csp::on(csp::chan<int>::never(), [] { return 0; }))",
    "TWICE($flat)",
    "SAME($int)",
    "int(sizeof($var:int) + sizeof(<! source(0)))",
    "[&] { $lambda_body }()",
    "[&](int $a) { see($a); @a:int $lambda_body } @a:gone ($int)",
    "[$a = $int](int $b) { return mix($a, $b); }($int)",
    "[movable] [$a = $T($int)](int $b) { return $a.add($b); }($int)",
    "[borrows] [movable] [$a = $new](int $b) { return $a.add($b); }($int)",
    "[&](const auto& $a, auto $b) { see_with($a, $b); $lambda_body }($object, $int)",
    "$var:callable($int)",
    "forwarded([&] { $lambda_body })",
    "echo(flip($id) ? bounds::low : bounds::high)",
    "weigh(tree{$int, {{$id, {}}}})",
    "send_to(port(), $int)",
    "static_cast<const responder&>(echoer()).answer({$int})",
    "[&] { auto $a = source($id); int $b = reseat($a, $int); return mix($b, take_from($a)); }()",
    "(void(__builtin_constant_p($park)), $int)",
    "[borrows] visits()",
    "std::function<int(int)>([&](int $a) { see($a); $lambda_body })($int)",
    "[movable] std::function<int($T)>([&]($T $a) { see($a); $lambda_body })($new)",
    "int(std::function<long(int, int)>([&](const converted& $a, converted $b) { see_both($a, $b); "
    "$lambda_body })($int, $int))",
    "[movable] std::function<int($T)>(parking_consumer<$T>)($new)",
    "std::function<int(int)>(parking_object())($int)",
    "[borrows] std::function<int(int)>(std::ref(parking_function))($int)",
    "std::invoke([&] { $lambda_body })",
    "[movable] std::invoke([&](int $a, $T $b) { see_with($b, $a); $lambda_body }, $int, $new)",
    "std::invoke(&device::send, device(), $int)",
    "std::apply([&](int $a, converted $b) { see_with($b, $a); $lambda_body }, "
    "std::pair<int, int>{$int, $int})",
    "std::visit(parking_object(), either($int))",
    "std::visit(overloaded{[&](int $a) { see($a); $lambda_body }, [](long) { return step(0); }}, "
    "either($int))",
    "(device().*pointer_to_send)($int)",
    "erase([&](int $a) { see($a); $lambda_body })->call($int)",
    "erase(parking_object())->call($int)",
    "(+[](int $a) { return NEXT($a); })($int)",
    "pointer_to_parking($int)",
    "[borrows] (&parking_function)($int)",
    "[borrows] static_cast<const interface&>(parking_override()).call($int)",
    "[borrows] parking_constructor($int).number",
    "[borrows] see_with(parking_destructor($int), $int)",
]

BOOLS = [
    "flip($id)",
    "flip($int)",
    "($int % 2 == 0)",
    "($bool && $bool)",
    "($bool || $bool)",
    "!$bool",
    "($bool ? $bool : $bool)",
    "($object && $bool)",
    "($bool || $object)",
    "(sink($id) >! $int)",
    "bool(<! source($id))",
]

NEW_LEAVES = ["$T($id)", "make<$T>($id)", "[copyable] $T($var:T)"]

NEWS = [
    "$T(+$int)",
    "$T{$int}",
    "$T($int, $int)",
    "$T{$int, $int}",
    "make<$T>($int)",
    "[](int $a) { return $T($a, *<! source($a)); }($int)",
    "static_cast<$T>($int)",
    "($bool ? $new : $new)",
    "(void($int), $new)",
    "SAME($new)",
    "[copyable] $T(pass($new, $int))",
    "[copyable] ($bool ? $lvalue : $new)",
    "[movable] static_cast<$T>(std::move($lvalue))",
    "[movable] static_cast<$T>(*<! source_of<$T>($int))",
]

LVALUES = ["$var:T", "($bool ? $lvalue : $lvalue)", "(void($int), $lvalue)"]

OBJECTS = [
    "$new",
    "$new",
    "$lvalue",
    "$var:object",
    "std::move($lvalue)",
    "pass($new, $int)",
    "pass($object, $int)",
    "($object << $int << $object)",
    "($object += $int)",
    "trio<$T>{$new, $int, $new}.third",
    "[movable] (*<! source_of<$T>($id))",
    "[movable] ($lvalue = $new)",
    "[copyable] ($lvalue = $lvalue)",
]

DECLARATIONS = [
    "int $a = $int; @a:int",
    "auto $a = $int; @a:int",
    "int $a{$int}, $b = mix($a, $int); @a:int @b:int",
    "int $a; $a = $int; @a:int",
    "int $a = $int; @a:cell",
    "int& $a = bump($var:cell); @a:cell",
    "const int $a = $int; @a:constant",
    "const int& $a = +$int; @a:constant",
    "const int $a = folded($id); @a:constant",
    "decltype(auto) $a = forwarded([] { return make<$T>(*<! source($id)); }); @a:T",
    "constexpr int $a = $id; @a:constant $statement static_assert($a > 0);",
    "const int $a = 2; $statement int $b[$a] = {$int}; @b:array",
    "[statics] static int $a = $id; @a:cell",
    "[statics] static int $a = step($id); @a:cell",
    "[statics] static const $T $a($id); @a:object",
    "int $a[] = {$int, $int}; @a:array",
    "int $a = $int; const int* $b = &$a; $statement peek(*$b);",
    "alignas(64) int $a = $int; @a:int $statement check_alignment(&$a, 64);",
    "alignas(512) $T $a($id); @a:T $statement check_alignment(&$a, 512);",
    "wide_int $a = $int; @a:int $statement check_alignment(&$a, 64);",
    "$T $a(+$int); @a:T",
    "$T $a{$int, $int}; @a:T",
    "$T $a = $new; @a:T",
    "$T $a{$new}; @a:T",
    "$T $a(SAME($new)); @a:T",
    "auto $a = $new, $b = $new; @a:T @b:T",
    "const auto $a = $new; @a:object",
    "const $T& $a = $new; @a:object",
    "const object& $a = $new; @a:object",
    "auto&& $a = $new; @a:T",
    "auto& $a = $lvalue; @a:T",
    "decltype(auto) $a = ($lvalue); @a:T",
    "decltype(auto) $a = $new; @a:T",
    "auto $a = $new; $statement decltype($a) $b{$int}; @a:T @b:T "
    "static_assert(std::is_same_v<decltype($b), $T>);",
    "[copyable] $T $a = $lvalue; @a:T",
    "[movable] auto $a = std::move($lvalue); @a:T",
    "[movable] auto $a = <! source_of<$T>($int); auto& $b = *$a; @b:T",
    "const converted& $a = $int; @a:object",
    "converted $a = $int; @a:object",
    "auto&& $a = trio<$T>{$new, $int, $new}.first; @a:T",
    # GCC 12 never destroys the temporary if a later element throws.
    "[clang] referrer $a{$new, $int}; const object& $b = $a.target; @b:object",
    "referrer $a{$new, $id}; const object& $b = $a.target; @b:object",
    "trio<$T> $a = {$new, $int, $new}; $statement see($a);",
    "$T $a[2] = {$new, $new}; $T& $b = $a[1 & $int]; @b:T",
    "trio<$T> $a[] = {{$new, $int, $new}, {$new, $int, $new}}; $statement see($a[1]);",
    "std::initializer_list<int> $a = {$int, $int}; $statement sum($a);",
    "auto $a = {$new:copyable, $new:copyable}; $statement see_all($a);",
    "auto [$a, $b] = point{$int, $int}; @a:binding @b:binding",
    "const auto& [$a, $b, $c] = trio<$T>{$new, $int, $new}; @b:binding "
    "$statement see_both($a, $c);",
    "auto [$a, $b] = tuple_like($int); $statement see_both($a, $b);",
    "auto [$a, $b] = $var:array; @a:binding @b:binding",
    "struct $a { $T held; int get() const { return held.value(); } }; $a $b{$new}; "
    "$statement $b.get();",
    "enum class $a { x, y }; const $a $b = $bool ? $a::x : $a::y; $statement see(int($b));",
    "using $a = $T; $statement $a $b{$int}; @b:T",
    "auto $a = hidden::make($int); $statement see($a.held);",
    "auto $a = [&](int $b) { see($b); $lambda_body }; @a:callable",
    "[movable] auto $a = [$c = $T($int), count = 0](int $b) mutable { see_with($c, $b + ++count); "
    "$closed_body }; @a:callable",
    "DECLARE($a, $int); @a:int",
    "located $a = [&] { located $b{&$b, {}}; $simple return $b; }(); $statement "
    "see($a.home == &$a);",
    "auto $a = locate($int); $statement see($a.home == &$a);",
    "[movable] $T $a = [&] { $T $b = $new; const witness $c{$b}; $simple return $b; }(); @a:T",
    "{ request request{$int}; $statement see(request.id); }",
    "[borrows] int $a = $int; $statement\nSEE_UNDER_GCC($a);\n",
    "[borrows] int $a = $int;\nWATCH($a);\ncsp::yield(); "
    "for (int $b = 0; $b < 2; ++$b) { ++$a; bump_watched(); } see($a);",
    "[borrows] DECLARE_UNDER_GCC($a, $id);",
    "[borrows] parking_destructor $a(+$int); @a:object",
    # An initialiser keeps the only thread, so it cannot wait for another block.
    "[borrows] static int $a = (csp::yield(), step($id)); @a:cell",
]

SIMPLE_STATEMENTS = [
    "see($int);",
    "see($park);",
    "csp::yield();",
    "<! source($id);",
    "sink($id) >! $int;",
    "see($object);",
    "$var:int = $int;",
    "$var:int ^= $int;",
    "++$var:int;",
    "$var:array[1 & $int] = $int;",
    "bump($var:cell) = $int;",
    "($bool ? $var:cell : $var:cell) = $int;",
    "$object << $int << $int;",
    "$bool ? void($int) : csp::yield();",
    "consume($new);",
    "see_all({$new:copyable, $new:copyable});",
    "[copyable] consume($lvalue);",
    "[movable] $lvalue = $new;",
    "delete new $T($int);",
    "[names] assert(($int >= 0));",
    "REPEAT_ONCE(see($int));",
]

JUMPS = [
    "[breaks] break;",
    "[continues] continue;",
    "goto $var:label;",
    "[handles] throw;",
    "throw failure($int);",
    "$return",
]

STATEMENTS = [
    "$block",
    "if ($bool) $block",
    "if ($bool) $block else $block",
    "if ($bool) $simple else if ($bool) $simple else $block",
    "if ($bool) $jump",
    "if ($bool) { $statement $jump }",
    "if ($T $a = $new) @a:T $block else $block",
    "if (auto $a = $new; @a:T $bool) $block else { see($a); }",
    "if (auto $a = <! source($int)) { see(*$a); $statement }",
    "if constexpr (sizeof($T) > 1) $block else $block",
    "if constexpr (auto $a = $new; std::is_copy_constructible_v<$T>) @a:T $block else $block",
    "while (more($int)) $loop",
    "while (more($id) && $bool) $loop",
    "while (auto $a = $new) { @a:T if (!more($id)) break; $loop }",
    "do $loop while (more($int));",
    "for (int $a = $int & 1; $a < 2; $a += 1 + ($int & 1)) @a:constant $loop",
    "for (auto $a = $new; @a:T more($int); see($int)) $loop",
    # Before version 15, GCC ends the condition's variable ahead of the increment.
    "[clang] for (see($int); auto $a = $new; see_with($a, $int)) { if (!more($id)) break; $loop }",
    "for (see($int); bool $a = more($int); see($int)) { see($a); $loop }",
    "for (;;) { if (!more($id)) break; $loop }",
    "while (more($id)) { $var:int ^= step($id); if (flip($id)) $jump see($var:int); }",
    "for (int $a = 0; $a < 2; ++$a) { ++$var:int; peek(bump($var:cell)); }",
    "for (int $a : {$int, $int}) @a:int $loop",
    "for (int $a : $var:array) @a:constant $loop",
    "for (auto $a : sequence($int)) @a:object $loop",
    "for (const auto& $a : sequence(see($object))) @a:object $loop",
    "for (auto [$a, $b] : {point{$int, $int}, point{1, 2}}) @a:binding @b:binding $loop",
    "for (int $a : parking_sequence($int)) @a:int $loop",
    "for (int $a : stream($int)) @a:int $loop",
    "switch ($int % 3) { case 0: $case [[fallthrough]]; case 1: $case break; default: $case }",
    "switch (auto $a = $new; @a:T $int % 4) { default: $case break; case 1: case 2: $case }",
    "switch (int $a = $int % 2) { @a:constant case 0: do { $loop [[fallthrough]]; case 1: $loop } "
    "while (more($id)); }",
    "alt! { case (auto $a = <! source($int)) { see(*$a); $statement } "
    "case (<! csp::chan<int>::never()) $block }",
    "alt! { case (csp::chan<int>() >! $int) $block case (<! csp::chan<int>(0 * $int)) $block "
    "default $block }",
    "alt!(priority) { case (bool $a = csp::chan<int>(1) >! $int) { see($a); $statement $jump } "
    "case (sink($int) >! $int) $block }",
    "[movable] alt! { case (csp::chan<$T>() >! $new) $block "
    "case (auto $a = <! source_of<$T>($int)) { see(*$a); $statement see(*$a); } }",
    "{ { @a:label if ($bool) goto $a; $block } $a:; }",
    "{ $a: $declaration $statement if (more($int)) goto $a; }",
    "{ if ($bool) goto $a; while (more($id)) { $loop $a: $loop } }",
    "try $block catch (const failure& $a) { see($a.id); $handler see($a.id); }",
    "try { $statement throw failure($int); } catch (failure $a) { $handler see($a.id); }",
    "try $block catch (const csp::cancelled&) $handler catch (...) { $handler throw; }",
    "try $block catch (...) $handler",
    "try { failure $a(+$int); $statement throw $a; } catch (failure&) $handler",
    "{ int $a = $int; { see($a); $T $a($id); $simple see($a); } see($a); }",
    "{ const csp::cancellation_shield $a; see(*<! go [$b = $int] { see($b); $closed_body }); }",
    "[movable] { const csp::cancellation_shield $a; "
    "see(*<! go [$b = $T($int)] { see($b); $closed_body }); }",
    "{ const csp::cancellation_shield $a; see(*<! go parking_function($int)); }",
    "{ const int $a[] = {$int, $int}; "
    "std::for_each($a, $a + 2, [&](int $b) { see($b); $lambda_body }); }",
]

# A parameter: its declaration, and what a caller passes.
PARAMETERS = [
    ("int $a @a:int", "$int"),
    ("const int& $a @a:constant", "+$int"),
    ("int& $a @a:cell", "$var:cell"),
    ("const object& $a @a:object", "$object"),
    ("$T& $a @a:T", "$lvalue:$T"),
    ("$T&& $a @a:T", "$new:$T"),
    ("const converted& $a @a:object", "$int"),
    ("point", "{$int, $int}"),
    ("$T $a @a:T", "$new:$T"),
    ("copyable $a @a:object", "$lvalue:copyable"),
    ("copyable $a @a:copyable", "make<const copyable>($int)"),
    ("converted $a @a:object", "$int"),
    ("copyable $a @a:copyable", "{$int, $int}"),
    ("$T", "$new:$T"),
]

# cspc evaluates a default argument after the others, as Clang does. GCC evaluates it first, so
# there it may be left out only if it has no effect.
PURE_DEFAULT_PARAMETERS = [("int $a = $id @a:int", "$int"),
                           ("const int& $a = $id @a:constant", "+$int")]

DEFAULT_PARAMETERS = [
    ("int $a = step($id) @a:int", "$int"),
    ("const object& $a = $T($id) @a:object", "$object"),
    ("$T $a = $T($id) @a:T", "$new:$T"),
]

# What every translation unit starts with.
PRELUDE = """\
#include <algorithm>
#include <cassert>
#include <functional>
#include <memory>
#include <string>
#include <variant>
#include <vector>

#include "traced.hpp"

#define NEXT(id) (*<! source(id))
#define SAME(...) (__VA_ARGS__)
#define TWICE(...) mix((__VA_ARGS__), (__VA_ARGS__))
#define DECLARE(name, ...) int name = __VA_ARGS__
#define REPEAT_ONCE(...) do { __VA_ARGS__; } while (false)

using namespace traced;

#ifndef PART
#define PART whole
#define DEFINES_FAR_FUNCTIONS 1
#define DEFINES_ENTRIES 1
#endif

// Words of generated code.
#define local !
#define hold !
#define running !
#define waiting !
#define adopt !
#define place !

inline int two = 2;

struct located { const located* home; long padding[3]; };
inline located locate(int id) { located made{&made, {}}; see(NEXT(id)); return made; }
struct witness { const object& seen; ~witness() { see(seen); } };

struct request { int id; };
struct responder { virtual int answer(const request& request) const = 0; };
struct echoer : responder {
  int answer(const request& request) const override { return NEXT(request.id); }
};

struct first_base { virtual void first() const {} };

class hidden {
  struct type { immovable held; };
 public:
  static type make(int id) { return {immovable(id)}; }
};

template <class T>
int consume_between(int before, T taken, int after) { return see_with(taken, mix(before, after)); }

inline int parking_function(int id) { return *<! source(id); }
inline int (*pointer_to_parking)(int) = parking_function;

inline int take_from(csp::chan<int> given) { return *<! given; }
inline int reseat(csp::chan<int> given, int id) { given = source(id); return take_from(given); }

template <class Action>
decltype(auto) forwarded(Action&& action) { return action(); }

template <class... Ts>
int see_every(const Ts&... all) { return csp::yield(), sum({see(all)...}); }

struct bounds { static const int low = 1, high = 2; };
template <class T>
auto echo(T given) -> decltype(given) { return csp::yield(), given; }

constexpr int folded(int id) { return __builtin_is_constant_evaluated() ? id : NEXT(id); }

struct tree { int label; std::vector<tree> branches; };
inline int weigh(tree top) {
  int weight = NEXT(top.label);
  for (const tree& each : top.branches) weight += weigh(each);
  return weight;
}

struct device { int send(int id) const { return NEXT(id); } };
struct port : device { using device::send; int send(double) const { return NEXT(0); } };
template <class T>
int send_to(const port& target, T value) { return target.send(value); }
inline int (device::*pointer_to_send)(int) const = &device::send;

template <class T>
int parking_consumer(T taken) { return see_with(taken, NEXT(0)); }
struct parking_object {
  int operator()(int id) const { return NEXT(id); }
  int operator()(long) const { return step(0); }
};
inline std::variant<int, long> either(int id) { if (id % 3 == 0) return 0L; return id; }
template <class... Ts> struct overloaded : Ts... { using Ts::operator()...; };
template <class... Ts> overloaded(Ts...) -> overloaded<Ts...>;

struct erased { virtual int call(int id) = 0; virtual ~erased() = default; };
template <class Action>
struct erasure : erased {
  explicit erasure(Action given) : held(given) {}
  int call(int id) override { return held(id); }
  Action held;
};
template <class Action>
std::unique_ptr<erased> erase(Action given) { return std::make_unique<erasure<Action>>(given); }

struct parking_sequence : object {
  struct iterator : object {
    explicit iterator(int count) : object(count), left(count) {}
    int operator*() const { return NEXT(left); }
    void operator++() { left -= 1 + 0 * NEXT(left); }
    bool operator!=(const iterator& other) const { return NEXT(0) >= 0 && left != other.left; }
    int left;
  };
  explicit parking_sequence(int id) : object(id) {}
  iterator begin() const { return iterator(NEXT(value()) % 3); }
  iterator end() const { return iterator(0); }
};
"""

BORROWING_PRELUDE = """\
inline int* watched;
inline void bump_watched() { if (watched != nullptr) bump(*watched); }
#ifdef __clang__
#define SEE_UNDER_GCC(name) void(0)
#define WATCH(name) static_cast<void>(name)
#define DECLARE_UNDER_GCC(name, id)
#else
#define SEE_UNDER_GCC(name) see(name)
#define WATCH(name) void(watched = &name)
#define DECLARE_UNDER_GCC(name, id) copyable name(id)
#endif

struct interface { virtual int call(int id) const = 0; };
struct parking_override : interface { int call(int id) const override { return NEXT(id); } };
template <class> int count_for = 0;
inline int visits() { struct own; csp::yield(); return see(count_for<own> ^= 1), count_for<own> ^= 1; }
struct parking_constructor { explicit parking_constructor(int id) : number(NEXT(id)) {} int number; };
struct parking_destructor : immovable {
  using immovable::immovable;
  ~parking_destructor() { const csp::cancellation_shield shield; csp::yield(); exceptions(); }
};
"""
