"""Findings that differ only in their server, told as one."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from .findings import Finding

_ABOUT_A_NAME = re.compile(r"^The name server (\S+)")


class Group(NamedTuple):
    """Findings that differ only in their server."""

    findings: tuple[Finding, ...]

    @property
    def first(self) -> Finding:
        return self.findings[0]

    @property
    def message(self) -> str:
        if len(self.findings) == 1:
            return self.first.message
        if names := [match[1] for found in self.findings if (match := _ABOUT_A_NAME.match(found.message))]:
            return _ABOUT_A_NAME.sub(lambda _: f"Each of the name servers {_and(names)}", self.first.message)
        return _for_any_server(self.first)

    @property
    def sentence(self) -> str:
        """The message, with the servers in it."""
        *others, last = [found.label for found in self.findings]
        labels = f"{others[0]} and {last}" if len(others) == 1 else f"{last} and {len(others)} more servers"
        return re.sub("(?<=[Ee]ach of )these servers", lambda _: labels, self.message, count=1)

    @property
    def servers(self) -> list[str]:
        """Those that the message does not name."""
        return [found.label for found in self.findings if found.server and found.label not in self.message]


def grouped(findings: Iterable[Finding]) -> list[Group]:
    groups: dict[tuple[str, str, str], list[Finding]] = {}
    for found in dict.fromkeys(findings):
        groups.setdefault((found.code, found.zone, _gist(found)), []).append(found)
    return [
        Group(tuple(sorted(members, key=lambda found: (found.label, found.message)))) for members in groups.values()
    ]


def _gist(found: Finding) -> str:
    """The message without its server, in a sample command too."""
    return _ABOUT_A_NAME.sub("", _for_any_server(found)).replace(f"@{found.server} ", "")


def _and(items: list[str]) -> str:
    return f"{', '.join(items[:-1])} and {items[-1]}"


def _for_any_server(found: Finding) -> str:
    if not found.server or found.label not in found.message:
        return found.message
    each = "Each of these servers" if found.message.startswith(found.label) else "each of these servers"
    return found.message.replace(found.label, each, 1)
