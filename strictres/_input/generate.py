"""BIND's $GENERATE directive. dnspython's version is tied to its zone loader, and has no bounds."""

import re
from collections.abc import Iterator

from .._errors import InputError
from .questions import quoted

_SPAN = re.compile(r"([0-9]{1,10})-([0-9]{1,10})(?:/([1-9][0-9]{0,9}))?")
_PLACEHOLDER = re.compile(r"\\.|\$\$|\$(?:\{([-+]?[0-9]{1,10})(?:,([0-9]{1,2})(?:,([doxXnN]))?)?\}|(?!\{))")
_LONGEST_TEMPLATE = 1024


def expand_generate(span: str, owner: str, rdata: str) -> tuple[int, Iterator[tuple[str, str]]]:
    """The number of records, and the owner and rdata of each."""
    bounds = _SPAN.fullmatch(span)
    if not bounds or int(bounds[1]) > int(bounds[2]):
        raise InputError(f"{quoted(span)} is not a $GENERATE range such as 1-100 or 0-30/2")
    for template in (owner, rdata):
        if len(template) > _LONGEST_TEMPLATE or "$" in _PLACEHOLDER.sub("", template):
            raise InputError(f"{quoted(template)} is not a valid $GENERATE template")
    numbers = range(int(bounds[1]), int(bounds[2]) + 1, int(bounds[3] or 1))
    return len(numbers), ((_fill(owner, number), _fill(rdata, number)) for number in numbers)


def _fill(template: str, number: int) -> str:
    def replace(match: re.Match[str]) -> str:
        if match[0] == "$$" or match[0][0] == "\\":
            return "\\" + match[0][1]
        value, width, base = number + int(match[1] or 0), int(match[2] or 0), match[3] or "d"
        if base in "nN":  # nibbles in reverse order, where the width counts the dots too
            digits = format(value, f"0{(width + 1) // 2}{'x' if base == 'n' else 'X'}")
            return ".".join(reversed(digits)).ljust(width, ".")
        return format(value, f"0{width}{base}")

    return _PLACEHOLDER.sub(replace, template)
