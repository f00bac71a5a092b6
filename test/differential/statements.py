"""Random statements: blocks, the ways out of them, and changes to objects."""

from dataclasses import replace
from typing import Callable

from aliases import fragile_aliases, lasting_alias
from callables import indirect_call
from dialects import either
from expressions import Expressions
from scope import DECLARATIONS, Dice, Kind, Scope, Variable

# `@` is the variable, and `#` another of its kind or the same one again.
CHANGES = {
    Kind.WORD: ["by_reference(@);", "by_pointer(&@);", "std::swap(@, #);", "@ = by_value(@);",
                "@ = @ * 3U + #;", "@ -= 5U, # += 5U;"],
    Kind.ARRAY: ["for (auto &element : @) element += 3U;", "std::swap(@[0], #[3]);"],
    Kind.POINT: ["@.shift($v);", "@ = Point{$v, $v};", "@ = #;", "std::swap(@, #);",
                 "{ auto [x, y] = @; $p += x - y; }"],
    Kind.STRING: ["@ += char('a' + $v % 26U);", '@.append("bc");', "@ = #;", "@.swap(#);",
                  "@ = std::to_string($v);", "@[0] = char('A' + $v % 26U);",
                  '@.insert(1, "fg");', "@.erase(1, $v % 4U);",
                  '@ = #.substr(0, 20) + "d";',
                  '{ std::string taken = std::move(@); @ = "e"; # = std::move(taken); }'],
    Kind.VECTOR: ["@.push_back($v);", "@.push_back($e);", "@ = #;", "@ = {$v, $v};",
                  "if (@.size() > 1) @.pop_back();", "if (@.size() > 1) @.erase(@.begin());",
                  "std::sort(@.begin(), @.end());", "std::reverse(@.begin(), @.end());",
                  "for (auto &element : @) element ^= 9U;", "@.resize($v % 5U * 70U + 1U);",
                  "@.insert(@.begin() + 1, $v);", "@.insert(@.end(), {$v, 4U});", "@.reserve(300);",
                  "if (@.size() > 3) @.erase(@.begin() + 1, @.begin() + 3);",
                  "for (unsigned element : @) $w += element;"],
    Kind.MAP: ["@.erase($v % 4U);", "@.emplace($v % 4U, $v);", "@ = #;",
               "for (auto &[key, value] : @) value += key;", "@.insert(@.end(), {$v % 9U, 1U});"],
    Kind.STORE: ["@.best.push($v);", "if (@.best.size() > 1) @.best.pop();", "@ = #;",
                 "@.events.emplace($v % 3U, $v);", "@.events.erase($v % 3U);",
                 "@.recent.push_back($v);", "@.recent.reverse();", "@.users.erase($v % 3U);",
                 "@.users[$v % 3U].orders.push_back($v);", "@.users[1U].orders.resize($v % 4U);",
                 "@.users[2U].orders.insert(@.users[2U].orders.begin(), 6U);"],
    Kind.OPTIONAL: ["@ = $v;", "@.reset();", "if (@) *@ += $v;", "@ = #;"],
    Kind.VARIANT: ["@ = unsigned($v);", "@ = Point{$v, $v};", "@.emplace<0>(unsigned($v));",
                   "@ = #;", "if (@.index() == 0) std::get<0>(@) += $v;"],
}
# These keep a reference into a variable, which takes a block.
CHANGES_IN_BLOCK = {
    Kind.WORD: ["{ unsigned &alias = @; alias += $v; # ^= 1U; $p += alias; }"],
    Kind.VECTOR: ["{ auto &alias = @; alias.push_back($v); #.back() += 1U; }"],
    Kind.MAP: ["if (auto found = @.find($v % 4U); found != @.end()) found->second += $v;"],
    Kind.STORE: [
        "@.recent.splice(@.recent.begin(), @.recent, std::prev(@.recent.end()));",
        "for (auto at = @.events.begin(); at != @.events.end();) "
        "at = at->second % 2U ? @.events.erase(at) : std::next(at);",
        "{ auto &users = @.users; @.users[1U].orders.push_front(2U); users.erase(1U); }",
    ],
}
OTHER_CHANGES = [
    "cursor = cursor->next;",
    "flag ^= $c;",
    "level = level / 2 - int($v % 50U);",
    "ratio /= 2, ratio += $v % 8U;",
    "phase = phase == Phase::early ? Phase::late : Phase::early;",
    "top = new Node{$v, top};",
    "if (Node *old = top) { top = old->next; $p += old->value; delete old; }",
    "shared = std::make_shared<const Point>(Point{$v, $v});",
    "{ Tracked copy = tracked; copy.first += $v; tracked = copy; }",
    "TOGETHER($e; $e)",
]
MAX_DEPTH = 4


class Statements:
    def __init__(self, dice: Dice) -> None:
        self.dice = dice

    def declaration(self, scope: Scope, kind: Kind, is_atomic: bool) -> tuple[str, Variable]:
        variable = Variable(self.dice.name(kind.name.lower()), kind, is_atomic)
        text = DECLARATIONS[kind].format(name=variable.name, value=self._fill(scope, "$v"))
        return "atomic " * is_atomic + text, variable

    def sequence(self, scope: Scope, length: int, local_count: int) -> str:
        """Declares locals, runs statements, and adds what the locals then hold to `trace`."""
        lines, ending = [], []
        for _ in range(local_count):
            kind = self.dice.choice([Kind.WORD, Kind.WORD, *Kind])
            text, variable = self.declaration(scope, kind, self.dice.chance(0.25))
            scope = scope.declaring(variable)
            lines.append(text)
            ending.append(f"trace = trace * 31U + {variable.digest()};")
        lines += [self._statement(scope) for _ in range(length)]
        return "\n".join(lines + ending)

    def _braces(self, scope: Scope, ending: str = "") -> str:
        inner = replace(scope, depth=scope.depth + 1)
        body = self.sequence(inner, self.dice.randint(1, 3), int(self.dice.chance(0.3)))
        return braces(f"{body}\n{ending}" if ending else body)

    def _fill(self, scope: Scope, form: str) -> str:
        return Expressions(self.dice, scope).fill(form)

    def _statement(self, scope: Scope) -> str:
        nests = max(0, MAX_DEPTH - scope.depth)
        return self.dice.one_of([
            (14, lambda: self._fill(scope, "$e;")),
            (14, lambda: self._change(scope)),
            (5, lambda: self._fill(scope, self.dice.choice(OTHER_CHANGES))),
            (2, lambda: self._output(scope)),
            (5 if scope.in_block else 1, lambda: self._exit(scope)),
            (4, lambda: self._short_block(scope)),
            (0 if scope.in_block else 4, lambda: self._edits(scope)),
            (3 * nests, lambda: "atomic " + self._braces(replace(scope, in_block=True))),
            (2 * nests, lambda: self._discardable_block(scope)),
            (nests, lambda: self._reader(scope)),
            (2 * nests, lambda: self._control(scope)),
            (nests, lambda: self._function_object(scope)),
            (nests, lambda: self._within_block(scope, self._aliased)),
            (5, lambda: self._within_block(scope, lambda s: fragile_aliases(self.dice, s))),
            (5, lambda: self._within_block(scope, lambda s: indirect_call(self.dice, s))),
        ])

    def _change(self, scope: Scope) -> str:
        expressions = Expressions(self.dice, scope)
        variable = expressions.variable(*CHANGES, writable=True)
        other = expressions.variable(variable.kind, writable=True)
        forms = CHANGES[variable.kind] + CHANGES_IN_BLOCK.get(variable.kind, []) * scope.in_block
        return expressions.fill(self.dice.choice(forms).replace("#", other.name), variable)

    def _within_block(self, scope: Scope, build: Callable[[Scope], str]) -> str:
        """A reference into an atomic variable takes a block, and must not outlive it."""
        return "atomic " * (not scope.in_block) + braces(build(replace(scope, in_block=True)))

    def _aliased(self, scope: Scope) -> str:
        declaration, alias = lasting_alias(self.dice, scope)
        # The copies make the alias a likely choice among the many variables.
        body = self._braces(scope.declaring(*[alias] * 4))
        return f"{declaration}\n{body}\ntrace = trace * 31U + {alias.digest()};"

    def _output(self, scope: Scope) -> str:
        handler = f'[value = {self._fill(scope, "$v")}] {{ print("seen", value); }}'
        return f"{either('stm::after_commit', '')}({handler}){either('', '()')};"

    def _exit(self, scope: Scope, simple: bool = False) -> str:
        exits = scope.exits + ("throw Failure{$v};",) * (scope.may_throw and not simple)
        form = f"if ($c) {self.dice.choice(exits)}" if exits else "$e;"
        return Expressions(self.dice, scope, simple).fill(form)

    def _short_block(self, scope: Scope) -> str:
        """A block that the lock-first path may take."""
        expressions = Expressions(self.dice, scope, simple=True)
        expressions.depth = 1
        forms = ["$e;", "$e;", "if ($c) $e; else $e;", "cursor = cursor->next;"]
        lines = [expressions.fill(self.dice.choice(forms)) for _ in range(self.dice.randint(1, 2))]
        if self.dice.chance(0.3):
            lines.insert(self.dice.randint(0, 1), self._exit(scope, simple=True))
        return "atomic " + braces("\n".join(lines))

    def _edits(self, scope: Scope) -> str:
        """Repeats a block on one container, since only a later run can edit it in place."""
        expressions = Expressions(self.dice, scope)
        expressions.depth = 2
        kind = self.dice.choice([Kind.STRING, Kind.VECTOR, Kind.MAP, Kind.STORE, Kind.STORE])
        # The globals come first, and one of each kind is atomic.
        target = next(variable for variable in scope.variables if variable.kind == kind)
        forms = [form for form in CHANGES[kind] + CHANGES_IN_BLOCK.get(kind, []) if "#" not in form]
        first, second = (
            " ".join(expressions.fill(form, target) for form in self.dice.choices(forms, k=2))
            for _ in range(2)
        )
        run = self.dice.name("run")
        inner = either("atomic", f"if ({run} % 2 == 0)") + " " + braces(
            second + either(f" if ({run} % 2 != 0) stm::cancel();", ""))
        outer = either("atomic", f"if ({run} % 3 != 1)") + " " + braces(
            f"{first}\n{inner}" + either(f"\nif ({run} % 3 == 1) stm::cancel();", ""))
        return f"for (unsigned {run} = 0; {run} < 6; ++{run}) " + braces(outer)

    def _discardable_block(self, scope: Scope) -> str:
        """Work that is done and then discarded, where the plain program does not start it.

        That is decided beforehand, and nothing may leave the block before it is discarded.
        """
        doomed = self.dice.name("doomed")
        sealed = replace(scope, exits=(), may_throw=False, in_block=True)

        def attempt(keyword: str, discard: str) -> str:
            ending = either(f"if ({doomed}) {discard}", "")
            return either(keyword, f"if (!{doomed})") + " " + self._braces(sealed, ending)

        def alternatives(discard: str) -> str:
            second = self._braces(replace(scope, in_block=True))
            return f"{attempt('atomic', discard)} {either('orelse', 'else')} {second}"

        def caught(keyword: str, discard: str, exception: str) -> str:
            handler = either(exception, "Discard")
            return f"try {braces(attempt(keyword, discard))} catch (const {handler} &) {{}}"

        text = self.dice.one_of([
            (3, lambda: alternatives("retry;")),
            (1, lambda: alternatives("atomic { retry; }")),
            (1, lambda: alternatives("stm::retry();")),
            (1, lambda: attempt("atomic", "stm::cancel();")),
            (1, lambda: caught("atomic", "stm::abort();", "stm::aborted")),
            (2, lambda: caught("atomic<rollback>", "throw Discard();", "Discard")),
        ])
        return braces(f"const bool {doomed} = {self._fill(scope, '$c')};\n{text}")

    def _reader(self, scope: Scope) -> str:
        total = self.dice.name("total")
        reads = self._fill(scope, f"{total} += $v; if ($c) {total} *= $v;")
        use = self._fill(scope, f"$p += {total};")
        return braces(f"unsigned {total} = 1;\natomic<readonly> {{ {reads} }}\n{use}")

    def _control(self, scope: Scope) -> str:
        name = self.dice.name("n")
        counter = Variable(name, Kind.WORD, is_atomic=False, is_writable=False)
        loop = scope.leaving_by("break;", "continue;")
        case = scope.leaving_by("break;")
        return self.dice.one_of([
            (2, lambda: f"if ({self._fill(scope, '$c')}) {self._braces(scope)} "
                        f"else {self._braces(scope)}"),
            (2, lambda: f"for (unsigned {name} = 0; {name} < 3; ++{name}) "
                        + self._braces(loop.declaring(counter))),
            (1, lambda: f"for (atomic unsigned {name} = 2; {name}--;) atomic "
                        + self._braces(replace(loop, in_block=True))),
            (1, lambda: f"switch ({self._fill(scope, '$e')} % 3U) " + braces(
                f"case 0: {self._braces(case)}\ncase 1: {self._braces(case)} break;")),
            (1, lambda: f"{self._braces(scope.leaving_by(f'goto {name};'))}\n{name}:;"),
            (2, lambda: f"try {self._braces(replace(scope, may_throw=True))} "
                        f"catch (const Failure &{name}) {{ trace += {name}.code; }}"),
            (1, lambda: f"try {self._braces(replace(scope, may_throw=True))} "
                        f"catch (...) {self._braces(scope)}"),
            (1, lambda: braces(f"Tally {name}{{trace}};\n{self._braces(scope)}")),
        ])

    def _function_object(self, scope: Scope) -> str:
        captured = tuple(variable.captured() for variable in scope.variables)
        inside = replace(scope, variables=captured, exits=("return $v;",), in_block=False)
        name = self.dice.name("lambda")
        body = self._braces(inside, self._fill(inside, "return $v;"))
        call = self._fill(scope, self.dice.choice(["$p += @();", "atomic { $p ^= @(); }"]))
        # Calls change these two, so the lambda has its own.
        body = braces(f"unsigned out = 4;\nUntracked untracked;\n{body}")
        return braces(f"auto {name} = [&]() -> unsigned {body};\n{call.replace('@', name)}")


def braces(body: str) -> str:
    return "{\n" + "".join(f"  {line}\n" for line in body.split("\n")) + "}"
