"""Statements for a block that reach a variable through a callable or a callback."""

from dataclasses import replace

from dialects import where_supported
from expressions import UPDATES, Expressions
from scope import Dice, Kind, Scope

# `@` is the variable. CHANGER is a callable that changes the `unsigned &` that it is given, and
# READER one that returns a number for a number.
CALLS = {
    Kind.WORD: [
        "auto call = CHANGER; call(@); call(@);",
        "std::invoke(CHANGER, @);",
        "std::apply(CHANGER, std::tie(@));",
        "call_twice(CHANGER, @);",
        "std::function<void(unsigned &)> call = CHANGER; call(@);",
        "std::function<unsigned(unsigned)> call = READER; @ += $v; $p += call($v);",
        "auto call = std::bind(CHANGER, std::ref(@)); @ += $v; call();",
        "auto call = std::bind(CHANGER, std::placeholders::_1); call(@);",
        "auto call = std::bind(READER, unsigned(@)); @ += $v; $p += call();",
        "std::bind_front(CHANGER, std::ref(@))();",
        "void (*call)(unsigned &) = by_reference; call(@);",
        "auto call = [count = @]() mutable { return ++count; }; call(); @ ^= call();",
    ],
    Kind.POINT: [
        "std::invoke(&Point::shift, @, $v);",
        "std::mem_fn(&Point::shift)(&@, $v);",
        "$p += std::mem_fn(&Point::sum)(@);",
        "std::invoke(CHANGER, std::mem_fn(&Point::y)(@));",
        "auto call = std::bind(&Point::shift, &@, std::placeholders::_1); call($v); call($v);",
        "std::function<void(Point &, unsigned)> call = &Point::shift; call(@, $v);",
    ],
    Kind.STRING: [
        "std::for_each(@.begin(), @.end(), [](char &c) { c = char('a' + c % 26); });",
        "std::ranges::replace_if(@, [](char c) { return c % 2 != 0; }, 'r');",
    ],
    Kind.VECTOR: [
        "std::for_each(@.begin(), @.end(), CHANGER);",
        "std::ranges::for_each(@ | std::views::drop(1), CHANGER);",
        "std::transform(@.begin(), @.end(), @.begin(), by_value);",
        "std::generate(@.begin(), @.end(), [next = $v]() mutable { return next += 3U; });",
        "std::sort(@.begin(), @.end(), [](unsigned a, unsigned b) { return a > b; });",
        "std::ranges::stable_sort(@, {}, [](unsigned n) { return n % 3U; });",
        "$p += unsigned(std::count_if(@.begin(), @.end(), READER));",
        "$p += std::accumulate(@.begin(), @.end(), 0U, std::bit_xor<>());",
        "for (unsigned n : @ | std::views::transform(READER)) trace += n;",
        "for (unsigned &n : @ | std::views::filter([](unsigned m) { return m % 2U; })) n += 2U;",
    ],
    Kind.MAP: [
        "std::for_each(@.begin(), @.end(), [](auto &entry) { entry.second += entry.first; });",
        "std::ranges::for_each(@ | std::views::values, CHANGER);",
    ],
    Kind.VARIANT: [
        "std::visit(Stir{$v}, @);",
        "std::visit([](auto &held) { by_reference(FirstWord()(held)); }, @);",
        "std::invoke(CHANGER, std::visit(FirstWord(), @));",
        "if (Point *held = std::get_if<Point>(&@)) held->shift($v);",
    ],
}


def indirect_call(dice: Dice, scope: Scope) -> str:
    expressions = Expressions(dice, scope)
    kind = dice.choice([Kind.WORD, Kind.VECTOR, *CALLS])
    target = expressions.variable(kind, writable=True)
    text = expressions.fill(dice.choice(CALLS[kind]), target)

    # A callback only updates, since a call could resize the container that is being traversed.
    captured = tuple(variable.captured() for variable in scope.variables)
    inside = Expressions(dice, replace(scope, variables=captured))
    changers = ["by_reference", "Stir{$v}", "[&](auto &word) { word ^= $v; }",
                f"[&](unsigned &word) {{ word += $v; {dice.choice(UPDATES)}; }}"]
    readers = ["by_value", "[&](unsigned word) { return word + $v; }"]
    text = text.replace("CHANGER", inside.fill(dice.choice(changers)))
    text = text.replace("READER", inside.fill(dice.choice(readers)))
    return where_supported(f"{{ {text} }}")
