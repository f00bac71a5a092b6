"""Whole programs. Each holds many independent cases, because starting a compiler is slow."""

from pathlib import Path

from scope import DECLARATIONS, Dice, Function, Kind, Scope, Variable
from statements import Statements, braces

PRELUDE = Path(__file__).parent / "Inputs" / "prelude.stm.h"
FUNCTIONS_PER_CASE = 3
CALLS_PER_FUNCTION = 3

# The forms in expressions.py and statements.py name these.
FIXTURES = """\
atomic unsigned trace = 0;
Node ring[3] = {{1U, &ring[1]}, {2U, &ring[2]}, {3U, &ring[0]}};
atomic Node *cursor = ring, *top = nullptr;
atomic std::shared_ptr<const Point> shared = std::make_shared<const Point>();
Node &node(unsigned index) { return ring[index % 3U]; }
atomic bool flag = false;
atomic int level = -3;
atomic double ratio = 0.5;
atomic Phase phase = Phase::early;
Tracked tracked;
Cell<unsigned> cell;"""
FIXTURE_STATE = [
    "trace", "ring[0].value", "ring[1].value", "ring[2].value", "cursor->value", "shared->sum()",
    "tracked.first", "tracked.second", "cell.get()", "untracked.first", "untracked.second",
    "flag", "unsigned(level)", "unsigned(ratio * 64)", "unsigned(phase)", "lent", "out",
]
PARAMETERS = (
    Variable("holder.first", Kind.WORD, is_atomic=False, is_borrowed=True),
    Variable("holder.second", Kind.WORD, is_atomic=False, is_borrowed=True),
    Variable("lent", Kind.WORD, is_atomic=True),
    Variable("out", Kind.WORD, is_atomic=False, is_borrowed=True),
    Variable("given", Kind.WORD, is_atomic=False),
    Variable("copied", Kind.WORD, is_atomic=True),
)


def program(seeds: range) -> str:
    """The text of both dialects. It prints `case SEED` before the output of each case."""
    calls = "\n".join(f'print("case", {seed}U), case{seed}::run();' for seed in seeds)
    main = braces(f"std::setvbuf(stdout, nullptr, _IOLBF, BUFSIZ);\n{calls}")
    return "\n".join([PRELUDE.read_text(), *map(_case, seeds), f"int main() {main}\n"])


def _case(seed: int) -> str:
    dice = Dice(seed)
    variables = tuple(
        Variable(dice.name("global"), kind, is_atomic=True) for kind in [Kind.WORD, *Kind]
    )
    parts = [FIXTURES]
    for variable in variables:
        form = "atomic " + DECLARATIONS[variable.kind]
        parts.append(form.format(name=variable.name, value=f"{dice.randrange(100)}U"))

    functions: list[Function] = []
    for _ in range(FUNCTIONS_PER_CASE):
        function = Function(dice.name("function"), dice.chance(0.4), dice.chance(0.4))
        scope = Scope(variables + PARAMETERS, tuple(functions), ("return $v;",), function.throws)
        parts.append(_definition(dice, function, scope))
        functions.append(function)
    parts.append(_driver(dice, functions, variables))
    return f"namespace case{seed} {{\n" + "\n".join(parts) + "\n}\n"


def _definition(dice: Dice, function: Function, scope: Scope) -> str:
    holder = "Holder" if function.is_template else "Tracked"
    body = Statements(dice).sequence(scope, length=4, local_count=3)
    return (
        "template <class Holder>\n" * function.is_template
        + f"unsigned {function.name}({holder} &holder, atomic unsigned &lent, unsigned &out, "
        + "unsigned given, atomic unsigned copied = 2U) "
        + braces(f"Untracked untracked;\n{body}\n"
                 "return given + copied * 3U + untracked.first * 5U + untracked.second;")
    )


def _driver(dice: Dice, functions: list[Function], variables: tuple[Variable, ...]) -> str:
    """Calls each function in and outside a block, and prints all the state."""
    lines = ["Untracked untracked;", "unsigned lent = 1, out = 2, result = 0;"]
    for function in functions * CALLS_PER_FUNCTION:
        holder = dice.choice(["tracked", "untracked"]) if function.is_template else "tracked"
        lent = dice.choice(["lent", variables[0].name])
        call = f"result += {function.name}({holder}, {lent}, out, {dice.randrange(100)}U);"
        keyword = dice.choice(["", "", "atomic ", "atomic ", "atomic<irrevocable> "])
        lines += [
            f"try {{ {keyword}{{ {call} }} }}",
            'catch (const Failure &failure) { print("thrown", failure.code); }',
            f'print("{function.name}", result);',
        ]
    state = FIXTURE_STATE + [variable.digest() for variable in variables]
    lines += [f'print("{value}", {value});' for value in state]
    lines.append("while (Node *old = top)")
    lines.append(braces('print("top", old->value);\ntop = old->next;\ndelete old;'))
    return "void run() " + braces("\n".join(lines))
