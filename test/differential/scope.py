"""What the code at one point of a generated function may name and do."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from random import Random
from typing import Callable, Sequence


class Kind(Enum):
    WORD = auto()
    BYTE = auto()
    WIDE = auto()
    ARRAY = auto()
    POINT = auto()
    STRING = auto()
    VECTOR = auto()
    MAP = auto()
    STORE = auto()
    OPTIONAL = auto()
    VARIANT = auto()


# Arithmetic is unsigned, so it cannot overflow. Strings and vectors are never empty. Most
# containers start large enough to be edited in place.
DECLARATIONS = {
    Kind.WORD: "unsigned {name} = {value};",
    Kind.BYTE: "unsigned char {name} = {value} % 256U;",
    Kind.WIDE: "unsigned long long {name}{{{value}}};",
    Kind.ARRAY: "unsigned {name}[4] = {{{value}, 2U}};",
    Kind.POINT: "Point {name}{{{value}, 9U}};",
    Kind.STRING: "std::string {name}(1U + {value} % 30U * 40U, 'a');",
    Kind.VECTOR: "std::vector<unsigned> {name} = numbers({value});",
    Kind.MAP: "std::map<unsigned, unsigned> {name} = {{{{1U, {value}}}, {{4U, 1U}}, {{5U, 2U}}, "
              "{{6U, 3U}}, {{7U, 4U}}}};",
    Kind.STORE: "Store {name} = stocked({value});",
    Kind.OPTIONAL: "std::optional<unsigned> {name} = {value};",
    Kind.VARIANT: "std::variant<unsigned, Point> {name} = unsigned({value});",
}
SCALARS = (Kind.WORD, Kind.BYTE, Kind.WIDE)


@dataclass(frozen=True)
class Variable:
    name: str
    kind: Kind
    is_atomic: bool
    is_writable: bool = True
    # Reached through a plain reference parameter, a capture or an alias.
    is_borrowed: bool = False

    def captured(self) -> "Variable":
        """As a lambda sees it. Of plain data, only its function's own scalars are restored."""
        if self.is_atomic:
            return self
        restored = self.kind in SCALARS and not self.is_borrowed
        return replace(self, is_writable=self.is_writable and restored, is_borrowed=True)

    def digest(self) -> str:
        return f"unsigned({self.name})" if self.kind in SCALARS else f"digest({self.name})"


@dataclass(frozen=True)
class Function:
    name: str
    throws: bool
    is_template: bool


@dataclass(frozen=True)
class Scope:
    variables: tuple[Variable, ...]
    functions: tuple[Function, ...] = ()
    # The statements that may leave this point; `{}` in one stands for a value.
    exits: tuple[str, ...] = ()
    may_throw: bool = False
    in_block: bool = False
    depth: int = 0

    def declaring(self, *variables: Variable) -> "Scope":
        return replace(self, variables=self.variables + variables)

    def leaving_by(self, *exits: str) -> "Scope":
        return replace(self, exits=self.exits + exits)


class Dice(Random):
    """The only source of choices and names, so that a seed determines a case."""

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self._names = 0

    def name(self, prefix: str) -> str:
        self._names += 1
        return f"{prefix}{self._names}"

    def chance(self, probability: float) -> bool:
        return self.random() < probability

    def one_of(self, forms: Sequence[tuple[int, Callable[[], str]]]) -> str:
        """Builds one of the forms, chosen by weight."""
        weights, builders = zip(*forms)
        text: str = self.choices(builders, weights)[0]()
        return text
