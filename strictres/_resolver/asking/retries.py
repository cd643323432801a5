"""When and how a silent server is asked again.

RFC 9520 section 3.1 allows three queries over each transport, and silence has several causes, so each try differs a
little: some servers drop minimised names, some firewalls drop UDP, and some drop EDNS.
"""

import math

from ..._protocol.addresses import Address
from .. import waits
from .attempts import WITHOUT_EDNS, Ask, Attempt, Question

_AGAIN, _OVER_TCP, _WITHOUT_EDNS = range(len(waits.RETRIES))
_SERVERS_RETRIED = 3


class Retries:
    """Those of one race."""

    def __init__(self, full_question: Question, needs_edns: bool) -> None:
        self._full_question, self._needs_edns = full_question, needs_edns
        self._made: dict[Address, int] = {}

    def __contains__(self, address: Address) -> bool:
        return address in self._made

    def wait_before_next(self, address: Address, patience: float, *, is_measured: bool) -> float:
        if address not in self._made and len(self._made) >= _SERVERS_RETRIED:
            return math.inf
        made = self._made.setdefault(address, 0)
        if made == _AGAIN and is_measured:
            return max(waits.SOONEST_RETRY, 2 * patience)
        return max(waits.RETRIES[made], 1.5 * patience) if made < len(waits.RETRIES) else math.inf

    def after(self, attempt: Attempt) -> Ask | None:
        address, question, way = attempt.address, attempt.question, attempt.way._replace(tcp=False)
        number = self._made[address]
        self._made[address] += 1
        if number == _AGAIN:
            return Ask(address, self._full_question, way, "retry" if question == self._full_question else "full-name")
        if number == _OVER_TCP:
            return Ask(address, question, way._replace(tcp=True), "retry")
        if number == _WITHOUT_EDNS:
            if way.edns_size and not self._needs_edns:
                return Ask(address, question, WITHOUT_EDNS, "no-edns")
            return Ask(address, question, way, "retry")
        return None
