"""References, pointers, iterators and views that a block takes into a variable and then keeps.

The block goes on to write the variable directly and through the alias, so each must see the other.
"""

from dataclasses import dataclass

from dialects import where_supported
from expressions import UPDATES, Expressions
from scope import Dice, Kind, Scope, Variable


@dataclass(frozen=True)
class Alias:
    """In these forms `@` is the variable, `#` another of its kind, and `ALIAS` the new name."""

    declaration: str
    # An expression of type unsigned that reaches the variable through the alias.
    word: str = "ALIAS"
    is_writable: bool = True


def reader(declaration: str, word: str = "ALIAS") -> Alias:
    return Alias(declaration, word, is_writable=False)


# Nothing invalidates these, so any statement may follow them, inner blocks and calls too.
LASTING = {
    Kind.WORD: [
        Alias("unsigned &ALIAS = @;"),
        Alias("auto &&ALIAS = $c ? @ : #;"),
        reader("const unsigned &ALIAS = @;"),
        reader("const unsigned *ALIAS = &@;", "(*ALIAS)"),
    ],
    Kind.POINT: [
        Alias("Point &ALIAS = @;", "ALIAS.x"),
        Alias("unsigned &ALIAS = @.y;"),
        reader("const Point &ALIAS = @;", "ALIAS.sum()"),
        reader("const unsigned *ALIAS = &@.x;", "(*ALIAS)"),
    ],
}
# Only updates follow these. Other statements could invalidate one, and an inner block that writes
# through a pointer from outside it may draw -Wstm-unprotected.
FRAGILE = {
    Kind.WORD: [
        Alias("unsigned *ALIAS = &@;", "(*ALIAS)"),
        Alias("unsigned *ALIAS = &#; if ($c) ALIAS = &@;", "(*ALIAS)"),
        Alias("Cursor ALIAS{&@};", "ALIAS.word()"),
        Alias("unsigned &ALIAS = either_of($c, @, #);"),
        Alias("auto ALIAS = std::ref(@);", "ALIAS.get()"),
        Alias("auto ALIAS = std::tie(#, @);", "std::get<1>(ALIAS)"),
        Alias("std::span<unsigned> ALIAS(&@, 1);", "ALIAS[0]"),
        reader("auto ALIAS = [&] { return @; };", "ALIAS()"),
    ],
    Kind.POINT: [
        Alias("Point *ALIAS = &@;", "ALIAS->y"),
        Alias("unsigned &ALIAS = @.*($c ? &Point::x : &Point::y);"),
        Alias("unsigned &ALIAS = std::invoke(&Point::x, @);"),
        reader("auto ALIAS = std::bind(&Point::sum, &@);", "ALIAS()"),
    ],
    Kind.STRING: [
        reader("const char *ALIAS = @.c_str();", "unsigned(*ALIAS)"),
        reader("auto ALIAS = @.cbegin();", "unsigned(*ALIAS)"),
        reader("std::string_view ALIAS = @;", "digest(ALIAS)"),
        reader("auto ALIAS = std::string_view(@).substr(0, 2);", "unsigned(ALIAS.front())"),
    ],
    Kind.VECTOR: [
        Alias("unsigned &ALIAS = @[$v % @.size()];"),
        Alias("unsigned *ALIAS = @.data();", "ALIAS[0]"),
        Alias("auto ALIAS = @.rbegin();", "(*ALIAS)"),
        Alias("auto ALIAS = std::max_element(@.begin(), @.end());", "(*ALIAS)"),
        Alias("std::span ALIAS(@);", "ALIAS.back()"),
        Alias("auto ALIAS = @ | std::views::reverse | std::views::take(2);", "ALIAS.front()"),
        reader("const unsigned &ALIAS = @.front();"),
        reader("const auto &ALIAS = @;", "digest(ALIAS)"),
        reader("auto ALIAS = @.cbegin() + $v % @.size();", "(*ALIAS)"),
        reader("auto ALIAS = @.cend();", "unsigned(ALIAS - @.cbegin())"),
        reader("std::span<const unsigned> ALIAS(@);", "digest(ALIAS)"),
        reader("auto ALIAS = @ | std::views::transform(by_value);", "ALIAS[0]"),
    ],
    Kind.MAP: [
        Alias("unsigned &ALIAS = @[$v % 4U];"),
        Alias("auto ALIAS = @.begin();", "ALIAS->second"),
        Alias("auto ALIAS = @ | std::views::values;", "ALIAS.front()"),
        reader("auto ALIAS = @.cbegin();", "ALIAS->second"),
        reader("auto ALIAS = @.find(2U);", "(ALIAS == @.end() ? 0U : ALIAS->second)"),
    ],
    Kind.OPTIONAL: [
        Alias("unsigned &ALIAS = @.value();"),
        reader("const unsigned *ALIAS = &*@;", "(*ALIAS)"),
    ],
    Kind.VARIANT: [
        Alias("unsigned &ALIAS = std::get<unsigned>(@);"),
        Alias("unsigned *ALIAS = std::get_if<0>(&@);", "(*ALIAS)"),
        Alias("unsigned &ALIAS = std::visit(FirstWord(), @);"),
        reader("const unsigned *ALIAS = std::get_if<unsigned>(&@);", "(*ALIAS)"),
    ],
}
# When there is something to take an alias of.
GUARDS = {Kind.MAP: "!@.empty()", Kind.OPTIONAL: "@.has_value()", Kind.VARIANT: "@.index() == 0"}
# These leave every element where it is.
WRITES_IN_PLACE = {
    Kind.WORD: ["@ += $v;", "@ = $v;", "by_reference(@);"],
    Kind.POINT: ["@.shift($v);", "@ = Point{$v, $v};", "@.x ^= $v, ++@.y;"],
    Kind.STRING: ["@[0] = char('A' + $v % 26U);", "std::fill(@.begin(), @.end(), 'f');"],
    Kind.VECTOR: ["@.front() += $v;", "for (auto &element : @) element += 5U;",
                  "std::reverse(@.begin(), @.end());"],
    Kind.MAP: ["@[$v % 4U] += $v;", "for (auto &entry : @) entry.second += 5U;"],
    Kind.OPTIONAL: ["*@ += $v;"],
    Kind.VARIANT: ["std::get<0>(@) += $v;", "std::visit(Stir{$v}, @);"],
}


def lasting_alias(dice: Dice, scope: Scope) -> tuple[str, Variable]:
    """Declares an alias and writes its variable."""
    expressions = Expressions(dice, scope)
    target = expressions.variable(*LASTING, writable=True)
    declaration, alias = _take(expressions, target, dice.choice(LASTING[target.kind]))
    return f"{declaration}\n{_write(expressions, target)}", alias


def fragile_aliases(dice: Dice, scope: Scope) -> str:
    """Takes aliases of one variable, and then mixes their uses with direct writes."""
    kind = dice.choice([Kind.VECTOR, *FRAGILE])
    target = Expressions(dice, scope).variable(kind, writable=True)
    lines, aliases = [], []
    for _ in range(dice.randint(1, 2)):
        declaration, alias = _take(Expressions(dice, scope), target, dice.choice(FRAGILE[kind]))
        lines.append(declaration)
        aliases.append(alias)

    expressions = Expressions(dice, scope.declaring(*aliases))
    for _ in range(dice.randint(1, 3)):
        alias = dice.choice(aliases)
        if alias.is_writable and dice.chance(0.5):
            lines.append(expressions.fill(dice.choice(UPDATES).replace("$p", "@") + ";", alias))
        else:
            lines.append(_write(expressions, target))
        lines.append(f"trace = trace * 31U + {dice.choice([*aliases, target]).digest()};")
    lines += [f"trace = trace * 31U + {alias.digest()};" for alias in aliases]
    guard = expressions.fill(GUARDS.get(kind, "true"), target)
    return where_supported(f"if ({guard}) {{ {' '.join(lines)} }}")


def _take(expressions: Expressions, target: Variable, alias: Alias) -> tuple[str, Variable]:
    name = expressions.dice.name("alias")
    other = expressions.variable(target.kind, writable=True)
    form = alias.declaration.replace("ALIAS", name).replace("#", other.name)
    word = alias.word.replace("ALIAS", name).replace("@", target.name)
    return expressions.fill(form, target), Variable(
        word, Kind.WORD, is_atomic=False, is_writable=alias.is_writable, is_borrowed=True
    )


def _write(expressions: Expressions, target: Variable) -> str:
    return expressions.fill(expressions.dice.choice(WRITES_IN_PLACE[target.kind]), target)
