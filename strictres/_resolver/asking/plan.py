"""Whom to ask next, how, and when to wake. There is no I/O here and no clock: the driver says what happened and when.

The best server is asked first, and with queries to spare so is one that may be nearer. When they are late or give a bad
reply the next is asked as well, and the first good reply wins. When no address is left, servers without glue are looked
up. Each server that fails gets `retries`, and when all have failed come the servers that only the zone itself lists.
A reply that is a last resort is held back, and wins only if the zone's real servers have had their whole time in vain.

The driver carries out `moves`, reports back with `sent`, `ended` and `searched`, and calls `wake` at `wake_at`.
"""

import math
from enum import Enum
from typing import NamedTuple

from ..._cache.entries import Rank
from ..._findings.finding import Finding
from ..._protocol.addresses import Address
from ..._protocol.codes import NS
from ..._protocol.replies import Reply, ReplyKind, classify
from .. import waits
from ..outcome import Failure
from .attempts import Attempt, Request, UsableReply, ZoneQuestion
from .faults import Faults
from .retries import Retries
from .server_list import AddressSearch, ServerList

_SECOND_OPINIONS = 3  # after that many replies from servers that are known to be resolvers, the rest are skipped


class Late(NamedTuple):
    """For the trace."""

    attempt: Attempt


Move = Request | AddressSearch | Late | Finding


class _Due(Enum):
    """What an alarm says of its query or look-up."""

    LATE = 1  # another server is brought in
    RETRY = 2
    OVERDUE = 3  # it no longer keeps the last resorts waiting


class _Alarm(NamedTuple):
    due: float
    subject: Attempt | AddressSearch  # it is dropped when that ends
    what: _Due


class Plan:
    def __init__(self, zone_question: ZoneQuestion, servers: ServerList, deadlines: dict[bytes, float]) -> None:
        """`deadlines` is shared with the question's other look-ups, so that they do not each wait for one zone."""
        self._zone_question, self._servers, self._deadlines = zone_question, servers, deadlines
        self._zone = zone_question.delegation.zone
        self.moves: list[Move] = []
        self._faults = Faults(zone_question, servers, self.moves.append)
        self._retries = Retries(zone_question, servers)
        self._open: list[Attempt] = []
        self._on_time: list[Attempt | AddressSearch] = []  # while there is any, no failed server is asked again
        self._searches: list[AddressSearch] = []
        self._alarms: list[_Alarm] = []
        self._deadline = math.inf
        self._to_retry: list[Attempt] = []  # the latest bad reply of each address
        self._not_failed: set[Address | AddressSearch] = set()  # those that have been started, and may still be of use
        self._held: list[UsableReply] = []  # for want of a better reply
        self._known_resolvers = 0  # those that have replied
        self._alias: UsableReply | None = None  # what type A gave, where the real type gets no reply
        self.winner: UsableReply | None = None

    @property
    def wake_at(self) -> float:
        return min([self._ends_at(), *(alarm.due for alarm in self._alarms)])

    def is_over(self, now: float) -> bool:
        if self.winner is not None or now >= self._deadline:
            return True
        return not self.moves and (now >= self._ends_at() or not (self._open or self._searches))

    def open_with_searches(self) -> None:
        """For a zone with no address in hand."""
        self.advance()
        if self._servers.needs_search() and self._servers.has_spare_queries():
            self.advance()

    def advance(self) -> None:
        """Bring in one more server, or else give those that have failed another try."""
        servers = self._servers
        if self.winner:
            return
        if address := servers.next_address():
            self.moves.append(servers.first_request(address))
            return
        if servers.has_last_resort_reply:
            return
        may_search = servers.may_search_beside(len(self._searches))
        if may_search and servers.needs_search() and (search := servers.next_search()):
            self.moves.append(search)
        elif self._retry_failed(most_tries=1) or (self._on_time and self._to_retry):
            return
        elif may_search and (search := servers.next_search()):
            self.moves.append(search)
        elif address := servers.last_resort():
            self.moves.append(servers.first_request(address))
        elif not self._not_failed and servers.add_childs_servers():
            self.advance()
        else:
            self._retry_failed(most_tries=math.inf)

    def sent(self, attempt: Attempt) -> None:
        self._open.append(attempt)
        if attempt.reason == "probe":
            return
        self._retries.note(attempt)
        if attempt.reason == "first":
            self._not_failed.add(attempt.address)
        if attempt.error:
            return
        if self._deadline == math.inf:
            self._deadline = self._deadlines.setdefault(self._zone, self._servers.deadline_after(attempt))
            self._faults.first_sent = attempt.started
        if attempt.reason in ("first", "truncated", "recursion") and not self._zone_question.zone_just_failed:
            self._deadline = max(self._deadline, attempt.started + waits.LATECOMER)
        self._on_time.append(attempt)
        self._alarms.append(_Alarm(attempt.started + self._servers.hedge_delay(attempt), attempt, _Due.LATE))

    def not_sent(self, failure: Failure) -> None:
        """The question's budget is spent, but a query that is out may yet be answered."""
        self._faults.out_of_budget = failure

    def searching(self, search: AddressSearch, now: float) -> None:
        self._searches.append(search)
        self._on_time.append(search)
        self._not_failed.add(search)
        self._alarms += [
            _Alarm(now + waits.OVERDUE, search, _Due.OVERDUE),
            _Alarm(now + waits.SEARCH, search, _Due.LATE),
        ]

    def searched(self, search: AddressSearch) -> None:
        self._searches.remove(search)
        self._not_failed.discard(search)
        self._forget(search)
        self.advance()

    def wake(self, now: float) -> None:
        while due := [alarm for alarm in self._alarms if alarm.due <= now]:
            self._alarms.remove(first := min(due, key=lambda alarm: alarm.due))
            subject = first.subject
            if first.what is _Due.LATE:
                self._note_late(subject)
            elif not isinstance(subject, Attempt):
                self._give_up(subject)
            elif first.what is _Due.OVERDUE:
                self._give_up(subject.address)
            elif self._servers.history.has_retries_left(subject.address):
                self.moves.extend(self._retries.next_try(subject))
            else:  # other questions have used them up, but one reply to any of those brings them all back
                self._alarms.append(first._replace(due=now + waits.RETRIES[0]))

    def ended(self, attempt: Attempt, now: float) -> None:
        self._open.remove(attempt)
        self._forget(attempt)
        if attempt.reason == "probe":
            self._read_probe(attempt, now)
        elif attempt.usable:
            self._accept(attempt.usable, attempt)
        elif remedy := self._retries.remedy(attempt):
            self.moves.append(remedy)
        else:
            self._pass_over(attempt)

    def finish(self, now: float) -> UsableReply | Failure:
        """Call it when the plan is over. It leaves the last findings in `moves`."""
        unanswered: dict[Address, Attempt] = {}  # the first of each address
        for attempt in self._open:
            has_replied = self._retries.has_replied(attempt.address)
            is_silent = not attempt.waits_to_be_read and (not has_replied or attempt.reason == "truncated")
            if attempt.reason != "probe" and is_silent:
                unanswered.setdefault(attempt.address, attempt)
        for attempt in unanswered.values():
            self._faults.note_unanswered(attempt, now, was_outrun=bool(self.winner or self._held))
        self._faults.report_errors()
        held = [*self._held, self._alias] if self._alias else self._held
        best = self.winner or max(held, key=lambda usable: (usable.has_content, usable.rank), default=None)
        if best and best is self._alias:
            self._servers.note_guessed_alias()
        return best or self._faults.failure(now)

    def cut_short(self, now: float) -> list[Finding]:
        """The question's time ran out first. Forwarders that had most of it, and said nothing, are named."""
        silent = [attempt for attempt in self._open if now - attempt.started >= self._servers.timeout / 2]
        return [found for attempt in silent if (found := self._faults.dead_forwarder(attempt, now))]

    @property
    def has_heard_nothing(self) -> bool:
        return not (self._retries.any_replied() or self._faults.has_probe_reply)

    @property
    def silent_since(self) -> float | None:
        """If no reply is in hand, when the first query went out that has got none. Our own link may be the reason."""
        unanswered = [
            attempt for attempt in self._retries.all_made() if attempt.reply is None and not attempt.truncated
        ]
        sent = [attempt.started for attempt in unanswered if not attempt.unroutable]
        return min(sent) if sent and not (self.winner or self._held) else None

    def _ends_at(self) -> float:
        """Once some server has replied, the queries that are unlikely to bring more get only a short wait."""
        if (
            not self._retries.any_replied()
            or self._searches
            or self._servers.has_more()
            or self._servers.names_forwarders
        ):
            return self._deadline
        return min(self._deadline, max(map(self._worth_waiting_until, self._open), default=math.inf))

    def _worth_waiting_until(self, attempt: Attempt) -> float:
        address, servers = attempt.address, self._servers.history
        if self._servers.has_last_resort_reply and address in self._servers.last_resorts:
            return -math.inf
        if self._retries.has_replied(address):
            is_guess = attempt.reason in ("retry", "probe", "malformed", "no-edns", "full-name")
            return (
                attempt.started + waits.AFTER_A_BAD_REPLY + 4 * servers.hedge_delay(address) if is_guess else math.inf
            )
        if (until := servers.silent_until(address)) is None:
            return math.inf
        self._servers.cap_failure_ttl(until)
        would_lose = any(usable.has_content for usable in self._held)
        return self._retries.made(address)[0].started + (waits.OVERDUE if would_lose else waits.KNOWN_TO_BE_SILENT)

    def _note_late(self, subject: Attempt | AddressSearch) -> None:
        self._on_time.remove(subject)
        if isinstance(subject, Attempt):
            attempt = subject
            if attempt.reason in ("first", "truncated"):
                self.moves.append(Late(attempt))
            retry_at = attempt.started + self._retries.wait_after(attempt)
            is_known = self._servers.history.keeps_missing(attempt.address)
            overdue_at = attempt.started + (0 if is_known else waits.OVERDUE)
            self._alarms += [_Alarm(retry_at, attempt, _Due.RETRY), _Alarm(overdue_at, attempt, _Due.OVERDUE)]
        self.advance()

    def _give_up(self, overdue: Address | AddressSearch) -> None:
        if overdue in self._not_failed:
            self._not_failed.remove(overdue)
            if not self._not_failed:
                self.advance()

    def _retry_failed(self, most_tries: float) -> bool:
        """Ask again the servers that gave a bad reply, unless a better one may come at any moment."""
        if self._on_time:
            return False
        due = [last for last in self._to_retry if len(self._retries.made(last.address)) <= most_tries]
        for last in due:
            self._to_retry.remove(last)
            if requests := self._retries.next_try(last):
                self.moves.extend(requests)
                return True
            self._not_failed.discard(last.address)
        return False

    def _accept(self, usable: UsableReply, attempt: Attempt) -> None:
        address, history, made = attempt.address, self._servers.history, self._retries.made(attempt.address)
        is_second_opinion = any(other.may_be_for_the_cookie for other in made if other is not attempt)
        if attempt.may_be_for_the_cookie and not is_second_opinion:
            self._held.append(usable)
            self.moves.append(Request(address, attempt.question, attempt.spec._replace(cookie=False), "cookie"))
            return
        if is_second_opinion:
            if usable.reply.kind is not ReplyKind.NXDOMAIN:
                history.note_no_cookie(address)
        elif usable.rank is not Rank.GUESS or usable.has_content:
            self._faults.note_working_way(attempt, made)
        self._take_or_hold(usable)
        if usable.rank is Rank.GUESS:
            self._known_resolvers += attempt.reason == "first" and history.is_resolver(address)
            self._servers.skips_resolvers = self._known_resolvers >= _SECOND_OPINIONS
            if usable.has_content:
                history.note_resolver(address)
            self._pass_over(attempt)

    def _take_or_hold(self, usable: UsableReply) -> None:
        is_from_a_last_resort = usable.address in self._servers.last_resorts
        if usable.rank is not Rank.GUESS and not is_from_a_last_resort:
            self.winner = self.winner or usable
            return
        self._held.append(usable)
        if usable.rank is not Rank.GUESS:
            self._servers.has_last_resort_reply = True
            self.advance()

    def _pass_over(self, attempt: Attempt) -> None:
        address = attempt.address
        made = self._retries.made(address)
        if attempt.error and len(made) > 1 and not made[0].done and not self._retries.has_replied(address):
            self.moves.extend(self._retries.next_try(attempt))  # it is silent on UDP, and not blamed for TCP as well
            return
        if attempt.spec.tcp or not (attempt.truncated or attempt.lacks_cookie):  # otherwise the fault shows over TCP
            self._faults.note(attempt)
        if len(made) > 1 or attempt.unroutable:
            self._not_failed.discard(address)
        if attempt.usable and attempt.usable.has_content:
            self._not_failed.discard(address)  # it has said what it knows
        elif not attempt.unroutable:
            self._to_retry.append(attempt)
        self.advance()

    def _read_probe(self, probe: Attempt, now: float) -> None:
        """A referral holds for every name and type below it. An alias may not, so it waits for a better reply."""
        self._faults.note_probe(probe)
        usable, question = probe.usable, self._zone_question.full_question
        if usable is None or (not probe.spec.edns_size and self._servers.needs_edns):
            return
        # The server is up, and drops just this question. That must not outlast a stub's patience.
        left = 0 if self._zone_question.can_show_more else waits.STUB_PATIENCE - self._servers.time_spent()
        wait = waits.AFTER_THE_LAST_ALIAS if self._servers.has_guessed_an_alias else max(left, waits.AFTER_A_PROBE)
        self._deadline = min(self._deadline, now + wait)
        if usable.reply.referral:
            reply = classify(usable.message, self._zone, *question)  # for type DS, the referral has the answer
            self._take_or_hold(usable._replace(reply=reply, question=question))
        elif usable.reply.kind is ReplyKind.ALIAS and probe.question[0] == question[0] != self._zone:
            alias = Reply(ReplyKind.ALIAS, usable.reply.records, usable.reply.authority)
            if (
                classify(usable.message, self._zone, *question).kind is ReplyKind.ALIAS
                and not self._servers.waiting_zones
            ):
                self._alias = usable._replace(reply=alias, question=question, rank=Rank.GUESS)
        elif probe.question == (self._zone, NS) and usable.child_ns:
            self._servers.child_ns = usable.child_ns
            self.advance()

    def _forget(self, subject: Attempt | AddressSearch) -> None:
        self._alarms = [alarm for alarm in self._alarms if alarm.subject is not subject]
        if subject in self._on_time:
            self._on_time.remove(subject)
