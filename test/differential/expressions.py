"""Random expressions.

A `value` or a `condition` changes nothing, so they combine in any order. An `effect` changes
something, and meets other operands only where C++17 fixes the order: across an assignment, a comma,
`&&`, `||` and `?:`.
"""

import re
from typing import Callable

from scope import SCALARS, Dice, Kind, Scope, Variable

# In these forms `@` is the variable, and `$x` is filled in by Expressions.fill.
READS = {
    Kind.WORD: ["@", "@", "@", "by_const_reference(@)", "std::max(@, 40U)", "sum_of(@, $v)"],
    Kind.BYTE: ["(@ + 0U)"],
    Kind.WIDE: ["unsigned(@ >> 7)", "static_cast<unsigned>(@)"],
    Kind.ARRAY: ["@[$v % 4U]", "@[1]", "digest(@)"],
    Kind.POINT: ["@.x", "@.y", "@.sum()", "digest(@)"],
    Kind.STRING: ["unsigned(@.size())", "unsigned(@[$v % @.size()])", 'digest(@ + "z")'],
    Kind.VECTOR: ["@[$v % @.size()]", "@.back()", "*@.begin()", "digest(@)",
                  "unsigned(std::count(@.begin(), @.end(), 7U))"],
    Kind.MAP: ["unsigned(@.count($v % 4U))", "(@.find(2U) == @.end() ? 0U : @.at(2U))"],
    Kind.STORE: ["@.count", "@.best.top()", "digest(@)", "unsigned(@.events.count($v % 3U))"],
    Kind.OPTIONAL: ["@.value_or($v)", "(@ ? *@ : 8U)"],
    Kind.VARIANT: ["unsigned(@.index())", "digest(@)",
                   "(std::holds_alternative<Point>(@) ? std::get<Point>(@).y : std::get<0>(@))"],
}
PLACES = {
    Kind.WORD: ["@"],
    Kind.BYTE: ["@"],
    Kind.WIDE: ["@"],
    Kind.ARRAY: ["@[$v % 4U]", "@[2]"],
    Kind.POINT: ["@.x", "@.y"],
    Kind.VECTOR: ["@[$v % @.size()]", "@.front()"],
    Kind.MAP: ["@[$v % 4U]"],
    Kind.STORE: ["@.count", "@.recent.front()", "@.users[$v % 3U].visits"],
}
OPERATORS = [
    "($v + $v)", "($v - $v)", "($v * $v)", "($v ^ $v)", "($v & $v)", "($v / ($v | 1U))",
    "($v << $v % 8U)", "(~$v)", "($c ? $v : $v)", "unsigned($c)", "by_value($v)", "TWICE($v)",
    "LARGER($v, $v)", "SAME($v)", "cursor->value", "cursor->next->value", "shared->sum()",
    "(top ? top->value : 0U)", "cell.get()", "node($v).value", "unsigned(level / 2)",
    "unsigned(ratio * 4)",
]
CONDITIONS = [
    "($v < $v)", "($v % 2U == 0U)", "($v % 3U != 0U)", "flag", "(phase == Phase::late)",
]
CONNECTIVES = ["($c && $c)", "($c || $c)", "(!$c)"]
UPDATES = [
    "$p = $v", "$p += $v", "$p -= $v", "$p ^= $v", "$p *= $v | 1U", "$p |= $v % 16U", "++$p",
    "$p--", "ADD_TO($p, $v)",
]
EFFECTS = [
    "$p = $e", "$p += $e", "$e, $e", "$c && $e", "$e % 2U || $e", "$c ? $e : $e",
    "($c ? $w : $w) += $v", "std::exchange($w, $v)", "cell.replace($v)",
    "ring[$e % 3U].value += $v",
]
MAX_DEPTH = 3


class Expressions:
    def __init__(self, dice: Dice, scope: Scope, simple: bool = False) -> None:
        """`simple` keeps to scalars and built-in operators, which the lock-first path needs."""
        self.dice = dice
        self.scope = scope
        self.simple = simple
        self.depth = 0

    def fill(self, form: str, variable: Variable | None = None) -> str:
        """Replaces $v by a value, $c a condition, $p a place, $w a word and $e an effect."""
        parts: dict[str, Callable[[], str]] = {
            "v": self.value, "c": self.condition, "p": self.place, "w": self.word, "e": self.effect,
        }
        if variable:
            form = form.replace("@", variable.name)
        self.depth += 1
        text = re.sub(r"\$(.)", lambda hole: parts[hole[1]](), form)
        self.depth -= 1
        return text

    def variable(self, *kinds: Kind, writable: bool = False) -> Variable:
        if self.simple:
            kinds = tuple(kind for kind in kinds if kind in (*SCALARS, Kind.ARRAY))
        return self.dice.choice([
            variable for variable in self.scope.variables
            if variable.kind in kinds and (variable.is_writable or not writable)
        ])

    def value(self) -> str:
        if self.dice.chance(0.15) or self.depth > MAX_DEPTH:
            return f"{self.dice.randrange(100)}U"
        if self._goes_deeper():
            return self._fill_one(OPERATORS)
        variable = self.variable(*READS)
        return self._fill_one(READS[variable.kind], variable)

    def condition(self) -> str:
        return self._fill_one(CONNECTIVES if self._goes_deeper() else CONDITIONS)

    def place(self) -> str:
        """An unsigned lvalue of any width."""
        if self.dice.chance(0.1):
            return self._fill_one(["cursor->value", "cursor->next->value", "node($v).value"])
        variable = self.variable(*PLACES, writable=True)
        return self._fill_one(PLACES[variable.kind], variable)

    def word(self) -> str:
        return self.variable(Kind.WORD, writable=True).name

    def effect(self) -> str:
        if not self.simple and self.dice.chance(0.15) and (call := self._call()):
            return call
        return f"({self._fill_one(EFFECTS if self._goes_deeper() else UPDATES)})"

    def _call(self) -> str | None:
        callees = [f for f in self.scope.functions if self.scope.may_throw or not f.throws]
        if not callees:
            return None
        callee = self.dice.choice(callees)
        # `out` is a plain reference, and `tracked` and `untracked` exist in every function.
        holder = self.dice.choice(["tracked", "untracked"]) if callee.is_template else "tracked"
        return self.fill(f"{callee.name}({holder}, $w, out, $v{self.dice.choice(['', ', $v'])})")

    def _goes_deeper(self) -> bool:
        return self.depth < MAX_DEPTH and self.dice.chance(0.35)

    def _fill_one(self, forms: list[str], variable: Variable | None = None) -> str:
        if self.simple:
            forms = [form for form in forms if not _has_call(form)]
        return self.fill(self.dice.choice(forms), variable)


def _has_call(form: str) -> bool:
    return any(name != "unsigned" for name in re.findall(r"([a-z_]+)\(", form))
