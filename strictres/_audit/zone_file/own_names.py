"""What a parent itself answers for a server's name that has no address of its own and no delegation above it."""

from collections.abc import Callable, Collection
from itertools import chain
from typing import Literal, NamedTuple

from ..._protocol import limits
from ..._protocol.codes import AAAA, A
from .index import ZoneIndex, is_within, parent


class Fate(NamedTuple):
    kind: Literal["wildcard", "alias", "no-address", "no-name"]
    is_usable: bool = False
    home: str | None = None  # the delegation that an alias leads into


def fates(hosts: Collection[str], index: ZoneIndex, home_of: Callable[[str], str | None]) -> dict[str, Fate]:
    if not hosts:
        return {}
    names = _OwnNames(index, home_of, {*hosts, *index.aliases.values()})
    return {host: names.fate(host) for host in hosts}


class _OwnNames:
    def __init__(self, index: ZoneIndex, home_of: Callable[[str], str | None], asked: set[str]) -> None:
        self._index, self._home_of = index, home_of
        wanted = _with_all_above(asked)
        wanted |= {_wildcard_at(name) for name in wanted}
        owners = (index.addresses[A], index.addresses[AAAA], index.aliases, index.other_owners)
        # A name also exists where only names below it have records (RFC 4592 section 2.2.2).
        above = {name.partition(".")[2] for name in chain(*owners)} | index.parents
        self._existing = {name for name in wanted if any(name in some for some in owners)} | {index.origin}
        while above:
            self._existing |= above & wanted
            above = {name.partition(".")[2] for name in above if name}

    def fate(self, host: str) -> Fate:
        index, name = self._index, host
        for followed in range(limits.ALIASES + 1):
            if not is_within(name, index.origin):
                return Fate("alias", is_usable=True)
            if home := self._home_of(name):
                return Fate("alias", is_usable=True, home=home)
            if not index.dnames.isdisjoint(_with_all_above({parent(name)})):
                return Fate("alias", is_usable=True)  # not followed, so it gets the benefit of the doubt
            source = self._source(name)
            if source and index.has_address(source):
                return Fate("alias" if followed else "wildcard", is_usable=True)
            if source not in index.aliases:
                return Fate("alias" if followed else "no-address" if source else "no-name")
            name = index.aliases[source]
        return Fate("alias")

    def _source(self, name: str) -> str | None:
        """The name itself, or the wildcard that stands for it (RFC 4592 section 3.3.1)."""
        encloser = name
        while encloser not in self._existing:
            encloser = parent(encloser)
        source = name if encloser == name else _wildcard_at(encloser)
        return source if source in self._existing else None


def _wildcard_at(name: str) -> str:
    return "*." if name == "." else f"*.{name}"


def _with_all_above(names: set[str]) -> set[str]:
    found: set[str] = set()
    while names:
        found |= names
        names = set(map(parent, names)) - found
    return found
