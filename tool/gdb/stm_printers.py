"""Teaches gdb about atomic variables. Load it with `source PREFIX/share/stmcc/stm_printers.py`.

A variable prints as its committed value, followed by the tentative one if the selected thread's
transaction has written it. The printers only read memory, so they work on core files too. They
follow the layouts in include/stm/detail/values/storage.h and logs/write_set.h.
"""

from typing import Any, Optional

import gdb
import gdb.printing

# The size of stm::detail::box, which a boxed value follows. The type may have no debug information.
BOX_HEADER_BYTES = 16
EDITABLE_TAG = 1


def written_copy(variable: Any) -> Any:
    """The word in which the running transaction keeps its write to a variable, or None."""
    try:
        transaction = gdb.parse_and_eval("'stm::detail::this_thread'.running")
        entry = transaction["writes"]["newest_"] if transaction else None
        while entry:
            if int(entry["where"]) == int(variable.address) and entry["written"]:
                return entry["own"]
            entry = entry["older"]
    except (gdb.error, TypeError):
        pass  # The program has not started, or the variable has no address.
    return None


class VariablePrinter:
    """Prints a stm::var<T>."""

    def __init__(self, variable: Any) -> None:
        self.variable = variable
        self.storage = variable["storage_"]
        self.type = variable.type.strip_typedefs().template_argument(0)
        self.is_boxed = self.storage.type.strip_typedefs().fields()[0].name.endswith("box_cell")

    def in_box(self, address: int) -> Any:
        offset = max(BOX_HEADER_BYTES, self.type.alignof)
        return gdb.Value((address & ~EDITABLE_TAG) + offset).cast(self.type.pointer()).dereference()

    def committed(self) -> Any:
        if not self.is_boxed:
            return self.storage["first"]["value"]
        box = int(self.storage["current"])
        return self.in_box(box) if box else self.storage["first"]

    def tentative(self) -> Any:
        own = written_copy(self.variable)
        if own is None:
            return None
        if self.is_boxed:
            return self.in_box(int(own.address.cast(self.storage["current"].type.pointer())[0]))
        return own.address.cast(self.type.pointer()).dereference()

    def to_string(self) -> Any:
        tentative = self.tentative()
        if tentative is None:
            return self.committed()
        return f"{self.committed().format_string()} (tentative: {tentative.format_string()})"


class ReferencePrinter:
    """Prints a stm::detail::ref<T>, which is what `atomic T &` becomes, as what it refers to."""

    def __init__(self, reference: Any) -> None:
        self.reference = reference

    def to_string(self) -> Any:
        return (self.reference["tracked_"] or self.reference["plain_"]).dereference()


def register(program: Optional[Any]) -> None:
    printers = gdb.printing.RegexpCollectionPrettyPrinter("stm")
    printers.add_printer("var", "^stm::var<.*>$", VariablePrinter)
    printers.add_printer("ref", "^stm::detail::ref<.*>$", ReferencePrinter)
    gdb.printing.register_pretty_printer(program, printers, replace=True)

    # `step` then stays on the user's lines.
    for pattern in ("*/stm/detail/*/*.h", "*/stm/lowered/*.h", "*/stm/var.h"):
        gdb.execute(f"skip -gfile {pattern}", to_string=True)
    gdb.execute("skip -rfunction ^stm::detail::", to_string=True)


register(gdb.current_objfile())
