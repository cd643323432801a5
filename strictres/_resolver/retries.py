"""When and how a silent server is asked again.

RFC 9520 section 3.1 allows three identical queries, and silence has several causes, so each try differs a little:
some servers drop minimised names, some firewalls drop UDP, and some drop EDNS.
"""

import math
from typing import NamedTuple

from .._protocol.addresses import Address
from .events import Reason
from .query import Query, Question, Way

_WAITS = (0.35, 0.55, 0.6, 0.6)  # seconds before each retry; all fit in the time for a zone
_AGAIN, _FULL_NAME, _OVER_TCP, _WITHOUT_EDNS = range(len(_WAITS))
_SERVERS_RETRIED = 3


class Retry(NamedTuple):
    question: Question
    way: Way
    reason: Reason


class Retries:
    """Those of one race."""

    def __init__(self, full_question: Question, needs_edns: bool) -> None:
        self._full_question, self._needs_edns = full_question, needs_edns
        self._made: dict[Address, int] = {}

    def __contains__(self, address: Address) -> bool:
        return address in self._made

    def wait_before_next(self, address: Address, patience: float) -> float:
        if address not in self._made and len(self._made) >= _SERVERS_RETRIED:
            return math.inf
        made = self._made.setdefault(address, 0)
        return max(_WAITS[made], 1.5 * patience) if made < len(_WAITS) else math.inf

    def after(self, query: Query) -> Retry | None:
        number, over_udp = self._made[query.address], query.way._replace(tcp=False)
        self._made[query.address] += 1
        if number == _FULL_NAME and query.question != self._full_question:
            return Retry(self._full_question, over_udp, "full-name")
        if number in (_AGAIN, _FULL_NAME):
            return Retry(query.question, over_udp, "retry")
        if number == _OVER_TCP:
            return Retry(query.question, query.way._replace(tcp=True), "retry")
        if number == _WITHOUT_EDNS and query.way.edns_size and not self._needs_edns:
            return Retry(query.question, Way(edns_size=0), "no-edns")
        return None
