"""Faults on the user's own side: the network, a forwarder or the clock.

They stand beside the failure that they cause, which keeps its code, its exception and its info-code.
"""

from collections.abc import Collection

from .._memory.store import Store
from .._protocol.addresses import Address
from .._protocol.causes import OWN_SIDE
from .._protocol.findings import Finding

_MOST_REMEMBERED = 64


def own_side_first(findings: Collection[Finding]) -> tuple[Finding, ...]:
    return tuple(sorted(findings, key=lambda found: found.code not in OWN_SIDE)) if findings else ()


class OwnSide:
    def __init__(self) -> None:
        self._behind: Store[Finding, tuple[Finding, ...]] = Store(_MOST_REMEMBERED, lambda _: 1)
        self.true_roots: dict[Address, float] = {}  # those that recurse but have shown AA, and until when that counts

    def explain(self, failure: Finding, findings: Collection[Finding], *, was_held: bool) -> tuple[Finding, ...]:
        """The findings of a failed question. A hold keeps only the failure, so what lay behind it is kept here."""
        behind = tuple([found for found in findings if found.code in OWN_SIDE])
        if was_held and not behind:
            return (*(self._behind.get(failure) or ()), *findings)
        if behind or self._behind.get(failure):
            self._behind.put(failure, behind)
        return own_side_first(findings)
