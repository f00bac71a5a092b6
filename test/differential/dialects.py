"""One generated text stands for two programs: the transactional one and the plain one."""

import re

_CHOICE = re.compile("\x01(.*?)\x02(.*?)\x03", re.DOTALL)
_KEYWORD = re.compile(r"\batomic\b(<[a-z, ]*>)? ?")
_CXX20 = re.compile(r"std::(span|views|ranges|bind_front)\b")


def either(with_transactions: str, without: str) -> str:
    """Text that differs by more than `atomic`, as where work is discarded. It does not nest."""
    return f"\x01{with_transactions}\x02{without}\x03"


def where_supported(statement: str) -> str:
    """Leaves a statement that needs C++20 out of a C++17 program."""
    if _CXX20.search(statement):
        return f"#if __cplusplus >= 202002L\n{statement}\n#endif"
    return statement


def transactional(text: str) -> str:
    return _CHOICE.sub(r"\1", text)


def plain(text: str) -> str:
    return _KEYWORD.sub("", _CHOICE.sub(r"\2", text))
