"""Teaches gdb about atomic variables. Load it with `source PREFIX/share/stmcc/stm_printers.py`.

A variable prints as its committed value, followed by the tentative one if the selected thread's
transaction has written it. The printers only read memory, so they work on core files too. They
follow the layouts in include/stm/detail/: values/storage.h, logs/write_set.h and attempt/section.h.
A value that is being changed in place has no committed one to show.
"""

import struct
import time
from typing import Any, Iterator, Optional, Tuple

import gdb
import gdb.printing

# The size of stm::detail::box, which a boxed value follows. The type may have no debug information.
BOX_HEADER_BYTES = 16
EDITABLE_TAG = 1


def written_copy(variable: Any) -> Any:
    """The word in which the running transaction keeps its write to a variable, and whether a box
    is changed in place; or None."""
    try:
        transaction = gdb.parse_and_eval("'stm::detail::this_thread'.running")
        if not transaction:
            return None
        section = transaction["section"]
        for index in range(section["end_"] - section["slots_"][0].address):
            slot = section["slots_"][index]
            if int(slot["where"]) == int(variable.address) and slot["written"]:
                return slot["own"], True
        entry = transaction["writes"]["newest_"]
        while entry:
            if int(entry["where"]) == int(variable.address) and entry["written"]:
                return entry["own"], bool(entry["taken"] or entry["in_place"])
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
        if not address:
            return self.storage["first"]
        offset = max(BOX_HEADER_BYTES, self.type.alignof)
        return gdb.Value((address & ~EDITABLE_TAG) + offset).cast(self.type.pointer()).dereference()

    def committed(self) -> Any:
        if not self.is_boxed:
            return self.storage["first"]["value"]
        return self.in_box(int(self.storage["current"]))

    def tentative(self, own: Any) -> Any:
        if self.is_boxed:
            return self.in_box(int(own.address.cast(self.storage["current"].type.pointer())[0]))
        return own.address.cast(self.type.pointer()).dereference()

    def to_string(self) -> Any:
        written = written_copy(self.variable)
        if written is None:
            return self.committed()
        own, is_in_place = written
        tentative = self.tentative(own).format_string()
        if self.is_boxed and is_in_place:
            return f"{tentative} (in place)"
        return f"{self.committed().format_string()} (tentative: {tentative})"


class ReferencePrinter:
    """Prints a stm::detail::ref<T>, which is what `atomic T &` becomes, as what it refers to."""

    def __init__(self, reference: Any) -> None:
        self.reference = reference

    def to_string(self) -> Any:
        return (self.reference["tracked_"] or self.reference["plain_"]).dereference()


class InfoStm(gdb.Command):
    """Lists the blocks that wait, and the variables that can wake them."""

    def __init__(self) -> None:
        super().__init__("info stm", gdb.COMMAND_STATUS)

    def invoke(self, _arguments: str, _is_typed: bool) -> None:
        try:
            lines = list(waiting_blocks())
        except gdb.error as error:
            raise gdb.GdbError(f"The runtime's waiters cannot be read: {error}") from None
        gdb.write("".join(f"{line}\n" for line in reversed(lines)) or "No block is waiting.\n")


def waiting_blocks() -> Iterator[str]:
    """The newest first. This follows stm::detail::waiter_record in runtime/wait/waiter_record.h."""
    process = gdb.selected_inferior()

    def read(address: int, layout: str) -> Tuple[int, ...]:
        return struct.unpack(layout, process.read_memory(address, struct.calcsize(layout)))

    threads = {thread.ptid[1]: thread.num for thread in process.threads()}
    (record,) = read(int(gdb.parse_and_eval("(unsigned long) &stm_newest_waiter")), "Q")
    while record:
        record, _, file, line, thread, since, first, count, stride = read(record, "9Q")
        if not first:
            continue
        path = gdb.Value(file).cast(gdb.lookup_type("char").pointer()).string()
        who = f"Thread {threads.get(thread, '?')}" if thread else "A coroutine"
        # The clock of a core file is gone.
        is_live = process.connection is not None and process.connection.type == "native"
        length = f" for {time.monotonic() - since / 1e9:.3f} s" if is_live else ""
        variables = [name_of(read(first + index * stride, "Q")[0]) for index in range(count)]
        yield f"{who} waits at {path}:{line}{length} on {', '.join(variables) or 'no variable'}"


def name_of(address: int) -> str:
    symbol = gdb.execute(f"info symbol {address}", to_string=True)
    return str(symbol.split(" in section")[0]) if " in section" in symbol else hex(address)


def register(program: Optional[Any]) -> None:
    InfoStm()
    printers = gdb.printing.RegexpCollectionPrettyPrinter("stm")
    printers.add_printer("var", "^stm::var<.*>$", VariablePrinter)
    printers.add_printer("ref", "^stm::detail::ref<.*>$", ReferencePrinter)
    gdb.printing.register_pretty_printer(program, printers, replace=True)

    # `step` then stays on the user's lines.
    for pattern in ("*/stm/detail/*/*.h", "*/stm/lowered/*.h", "*/stm/var.h"):
        gdb.execute(f"skip -gfile {pattern}", to_string=True)
    gdb.execute("skip -rfunction ^stm::detail::", to_string=True)


register(gdb.current_objfile())
