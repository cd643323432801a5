"""Whom to ask next, how, and when to wake. There is no I/O here and no clock: the driver says what happened and when.

The best server is asked first, and with queries to spare so is one that may be nearer. When they are late the next is
asked as well, and the first good reply wins. A server that replies with something else gets one follow-up that fits:
TCP, no EDNS, or the full name. A silent one gets `retries`. When no address is left, servers without glue are looked
up; then come the last resorts.

The driver carries out `moves`, reports back with `sent`, `ended` and `searched`, and calls `wake` at `wake_at`.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from ..._protocol.addresses import Address, is_tls
from ..._protocol.answers import Route
from ..._protocol.codes import RA, SERVFAIL, SOA, A
from ..._protocol.findings import Finding
from ..._protocol.replies import Kind
from .. import waits
from ..failure import Failure
from .attempts import WITHOUT_EDNS, Ask, Attempt, Heard, Inquiry
from .faults import Faults
from .retries import Retries
from .roster import Roster, Search

_SECOND_OPINIONS = 3  # after that many second-hand replies, no further server is asked


class Late(NamedTuple):
    """For the trace."""

    attempt: Attempt


Move = Ask | Search | Late | Finding


class _Alarm(NamedTuple):
    due: float
    subject: Attempt | Search  # it is dropped when that ends
    ring: Callable[[], None]


class Plan:
    def __init__(self, inquiry: Inquiry, roster: Roster, deadlines: dict[bytes, float]) -> None:
        """`deadlines` is shared with the question's other races, so that they do not each wait for one zone."""
        self._inquiry, self._roster, self._deadlines = inquiry, roster, deadlines
        self._zone = inquiry.delegation.zone
        self.moves: list[Move] = []
        self._faults = Faults(inquiry, roster, self.moves.append)
        self._retries = Retries(inquiry.full_question, roster.needs_edns)
        self._open: list[Attempt] = []
        self._first_asked: dict[Address, float] = {}
        self._searches: list[Search] = []
        self._alarms: list[_Alarm] = []
        self._deadline = math.inf
        self._replied: set[Address] = set()
        self._second_chances: list[Ask] = []  # for when all else has failed
        self._second_hand: list[Heard] = []
        self.winner: Heard | None = None

    @property
    def wake_at(self) -> float:
        return min([self._ends_at(), *(alarm.due for alarm in self._alarms)])

    def is_over(self, now: float) -> bool:
        return self.winner is not None or now >= self._ends_at() or not (self._open or self._searches or self.moves)

    def open_with_searches(self) -> None:
        """For a zone with no address in hand."""
        self.advance()
        if self._roster.needs_search() and self._roster.has_spare_queries():
            self.advance()

    def advance(self) -> None:
        """Bring in one more server."""
        if self.winner or len(self._second_hand) >= _SECOND_OPINIONS:
            return
        if address := self._roster.next_address():
            self.moves.append(self._roster.first_ask(address))
        elif self._searches and not self._roster.may_search_beside(len(self._searches)):
            return
        elif search := self._roster.next_search():
            self.moves.append(search)
        elif address := self._roster.last_resort():
            self.moves.append(self._roster.first_ask(address))
        elif self._second_chances and not any(heard.has_content for heard in self._second_hand):
            self.moves.append(self._second_chances.pop(0))

    def sent(self, attempt: Attempt) -> None:
        self._open.append(attempt)
        self._first_asked.setdefault(attempt.address, attempt.started)
        if attempt.error or attempt.reason == "probe":
            return
        if not any(heard.has_content for heard in self._second_hand):
            if self._deadline == math.inf:
                self._deadline = self._deadlines.setdefault(self._zone, self._roster.deadline_after(attempt))
            if attempt.reason in ("first", "truncated", "recursion"):
                self._deadline = max(self._deadline, attempt.started + waits.LATECOMER)
        if self._is_retry(attempt):
            self._plan_retry(attempt)
        else:
            late_at = attempt.started + self._roster.patience(attempt)
            self._alarms.append(_Alarm(late_at, attempt, lambda: self._note_late(attempt)))

    def not_sent(self, failure: Failure) -> None:
        """The question's budget is spent, but a query that is out may yet be answered."""
        self._faults.out_of_budget = failure

    def searching(self, search: Search, now: float) -> None:
        self._searches.append(search)
        self._alarms.append(_Alarm(now + waits.SEARCH, search, self.advance))

    def searched(self, search: Search) -> None:
        self._searches.remove(search)
        self._drop_alarms(search)
        self.advance()

    def wake(self, now: float) -> None:
        while due := [alarm for alarm in self._alarms if alarm.due <= now]:
            self._alarms.remove(first := min(due, key=lambda alarm: alarm.due))
            first.ring()

    def ended(self, attempt: Attempt, now: float) -> None:
        self._open.remove(attempt)
        self._drop_alarms(attempt)
        if attempt.reason == "probe":
            self._faults.note_probe(attempt)
            return
        if attempt.error and attempt.way.tcp and self._is_retry(attempt):
            self._retry(attempt)  # a server that is silent on UDP is not blamed for TCP as well
            return
        if attempt.heard and attempt.reason == "no-edns":
            self._faults.note_lack_of_edns(attempt.address, after_silence=attempt.address not in self._replied)
        if not attempt.error:
            self._replied.add(attempt.address)
        if heard := attempt.heard:
            self._accept(heard, attempt, now)
        elif follow_up := self._follow_up(attempt):
            self.moves.append(follow_up)
        else:
            self._pass_over(attempt)

    def finish(self, now: float) -> Heard | Failure:
        """Call it when the race is over. It leaves the last findings in `moves`."""
        unanswered: dict[Address, Attempt] = {}  # the first of each address
        for attempt in self._open:
            if attempt.reason != "probe" and (attempt.address not in self._replied or attempt.reason == "truncated"):
                unanswered.setdefault(attempt.address, attempt)
        for attempt in unanswered.values():
            self._faults.note_unanswered(attempt, now, lost_race=bool(self.winner or self._second_hand))
        best = self.winner or max(self._second_hand, key=lambda heard: heard.has_content, default=None)
        return best or self._faults.failure(now)

    def cut_short(self, now: float) -> list[Finding]:
        """The question's time ran out first. Forwarders that had most of it, and said nothing, are named."""
        silent = [attempt for attempt in self._open if now - attempt.started >= self._roster.timeout / 2]
        return [found for attempt in silent if (found := self._faults.dead_forwarder(attempt, now))]

    def _ends_at(self) -> float:
        """Once some server has replied, those that are known to be silent get only a short wait."""
        if not self._replied or self._searches or self._roster.has_more():
            return self._deadline
        silences = [self._roster.servers.silent_until(attempt.address) or 0.0 for attempt in self._open]
        if not silences or not all(silences):
            return self._deadline
        self._roster.note_reliance(min(silences))
        last_asked = max(self._first_asked[attempt.address] for attempt in self._open)
        return min(self._deadline, last_asked + waits.KNOWN_TO_BE_SILENT)

    def _note_late(self, attempt: Attempt) -> None:
        self.moves.append(Late(attempt))
        if not attempt.way.tcp:
            self._plan_retry(attempt)
        elif follow_up := self._follow_up(attempt):
            self.moves.append(follow_up)
        self.advance()

    def _plan_retry(self, attempt: Attempt) -> None:
        servers, address = self._roster.servers, attempt.address
        wait = self._retries.wait_before_next(
            address, servers.patience(address), is_measured=servers.has_round_trip(address)
        )
        self._alarms.append(_Alarm(attempt.started + wait, attempt, lambda: self._retry(attempt)))

    def _retry(self, attempt: Attempt) -> None:
        if retry := self._retries.after(attempt):
            self.moves.append(retry)
            if retry.way.tcp and self._inquiry.delegation.route is not Route.FORWARD:
                self._probe(attempt)

    def _probe(self, attempt: Attempt) -> None:
        """Any reply shows that the server drops only this question, so its zone is not held for dead."""
        if attempt.question != (apex := (self._zone, A)):
            self.moves.append(Ask(attempt.address, apex, attempt.way, "probe"))
        if self._roster.needs_edns and self._roster.tells_silences_apart:  # where the retries must keep EDNS
            self.moves.append(Ask(attempt.address, (self._zone, SOA), WITHOUT_EDNS, "probe"))

    def _follow_up(self, attempt: Attempt) -> Ask | None:
        """What may get more out of a server whose reply was of no use, or whose TCP has failed."""
        address, question, way = attempt.address, attempt.question, attempt.way
        kind = attempt.reply.kind if attempt.reply else None
        if (attempt.truncated or kind is Kind.MALFORMED) and not way.tcp:
            return Ask(address, question, way._replace(tcp=True), "truncated" if attempt.truncated else "malformed")
        if attempt.edns_rejected or (attempt.reason == "malformed" and way.edns_size):  # RFC 6891 section 6.2.2
            return Ask(address, question, WITHOUT_EDNS._replace(recurse=way.recurse), "no-edns")
        if (kind or way.tcp) and question != self._inquiry.full_question:  # some servers fail only on minimised names
            return Ask(address, self._inquiry.full_question, self._roster.first_ask(address).way, "full-name")
        return None

    def _accept(self, heard: Heard, attempt: Attempt, now: float) -> None:
        if attempt.way.recurse:
            self._faults.note_recursion(attempt.address)
        if heard.is_first_hand(self._inquiry.delegation.route):
            self.winner = self.winner or heard
            return
        self._second_hand.append(heard)
        if heard.has_content:
            self._deadline = min(self._deadline, now + waits.BETTER_REPLY)
        self._pass_over(attempt)

    def _pass_over(self, attempt: Attempt) -> None:
        self._faults.note(attempt)
        if second_chance := self._second_chance(attempt):
            self._second_chances.append(second_chance)
        self.advance()

    def _second_chance(self, attempt: Attempt) -> Ask | None:
        """SERVFAIL may pass in a moment, a closed UDP port may have an open TCP one, and a resolver may need RD."""
        address, question, way, message = attempt.address, attempt.question, attempt.way, attempt.message
        if way.recurse:
            return None
        is_resolver = message and message.flags & RA and self._inquiry.delegation.route is Route.REFERRAL
        if message and message.rcode != SERVFAIL and is_resolver:
            return Ask(address, self._inquiry.full_question, way._replace(recurse=True), "recursion")
        if attempt.reason == "retry" or (way.tcp and not (message and is_tls(address))):
            return None
        if message and message.rcode == SERVFAIL:
            return Ask(address, question, way, "retry")
        if isinstance(attempt.error, ConnectionRefusedError):
            return Ask(address, question, way._replace(tcp=True), "retry")
        return None

    def _is_retry(self, attempt: Attempt) -> bool:
        return attempt.address in self._retries and attempt.address not in self._replied

    def _drop_alarms(self, subject: Attempt | Search) -> None:
        self._alarms = [alarm for alarm in self._alarms if alarm.subject is not subject]
