"""What went wrong with each server of a zone, and which failure that adds up to.

Each fault is a finding, and counts against its server when later questions choose one. When no server is left, the
failure names the cause that tells an operator most, and says how far it reaches:

    this look-up   it lost its link, ran out of budget or sockets, stood in a cycle, or did not try every server
    the question   some server replied, to it or lately to another, so other names may do better
    the zone       no server replies at all
"""

import math
from collections.abc import Callable

from ..._cache.entries import PUBLIC_ROUTES, Route
from ..._cache.failures import FailureScope
from ..._findings import kinds, traits
from ..._findings.catalogue import FindingKind
from ..._findings.finding import Cycle, Finding, facts_of, finding
from ..._protocol.addresses import Address, is_tls
from ..._protocol.codes import AA, SERVFAIL, SOA
from ..._protocol.names import Name
from ..._protocol.queries import QuerySpec
from ..._protocol.replies import ReplyKind
from ..._protocol.text import question_text, rcode_text
from ..._transport import OUT_OF_SOCKETS, TLS_FAILED
from .. import waits
from ..outcome import FailedZone, Failure
from .attempts import Attempt, ZoneQuestion
from .server_list import ServerList

_DEMO_HINT = ", or try --demo, which needs no network"
_WHEN_EXPIRED = ", as a secondary does once it has lost its primary for so long that its copy has expired"


def cycle_through(zone: Name, waiting_zones: tuple[Name, ...]) -> tuple[Name, ...]:
    """The cycle that closes where a look-up needs a zone that is already waiting for it."""
    return (*waiting_zones[waiting_zones.index(zone) :], zone) if zone in waiting_zones else ()


def fault_of(attempt: Attempt, zone: Name, host: Name) -> Finding:
    """Why a query that had a route brought no usable, first-hand reply."""
    address = attempt.address
    if attempt.error and attempt.error.errno in OUT_OF_SOCKETS:
        return finding(kinds.OUT_OF_SOCKETS, zone, error=attempt.problem)
    if attempt.truncated:
        return finding(kinds.TRUNCATED_OVER_TCP, zone, address, host)
    if attempt.reply is None:
        lacks_tcp = attempt.spec.tcp and not is_tls(address)
        kind = kinds.SILENT_OVER_TCP if lacks_tcp else kinds.SILENT_SERVER
        return finding(kind, zone, address, host, error=attempt.problem)
    if attempt.reply.kind is ReplyKind.ERROR and attempt.message:
        rcode = attempt.message.rcode
        meaning = _WHEN_EXPIRED if rcode == SERVFAIL and attempt.question == (zone, SOA) else ""
        return finding(kinds.ERROR_RCODE, zone, address, host, rcode=rcode_text(rcode), meaning=meaning)
    kind = kinds.MALFORMED_REPLY if attempt.reply.kind is ReplyKind.MALFORMED else kinds.NOT_AUTHORITATIVE
    return finding(kind, zone, address, host)


class Faults:
    def __init__(self, zone_question: ZoneQuestion, servers: ServerList, report: Callable[[Finding], None]) -> None:
        self._zone_question, self._servers, self._report = zone_question, servers, report
        self._zone, self._history = servers.zone, servers.history
        self._by_address: dict[Address, Finding] = {}
        self._answered_probes: dict[Address, QuerySpec] = {}
        self._unanswered: list[Attempt] = []  # the one for which each address was blamed
        self._errors: list[Finding] = []
        self._unrouted = False
        self.first_sent = math.inf
        self._local: Finding | None = None
        self.out_of_budget: Failure | None = None

    def note(self, attempt: Attempt) -> None:
        if attempt.unroutable:
            self._unrouted = True
            self._history.note_no_route(attempt.address)
        elif kinds.LOCAL_ERROR.matches(found := self._fault_of(attempt)):
            self._local = found
        elif attempt.reply is None and self._was_offline():
            return
        elif attempt.address not in self._by_address:
            if attempt.error and attempt.error.errno == TLS_FAILED:
                self._report(self._finding(kinds.FORWARDER_FAILS_TLS, attempt.address, error=attempt.problem))
            elif traits.SILENCE.matches(found):
                self._unanswered.append(attempt)
            self._blame(attempt.address, found, is_sure=attempt.error is None or self._servers.names_forwarders)

    def report_errors(self) -> None:
        """An ICMP error may come from this host's own gateway, so it is reported only after the link is checked."""
        for found in () if self._was_offline() else self._errors:
            self._report(found)

    def dead_forwarder(self, attempt: Attempt, now: float) -> Finding | None:
        """One that has answered others meanwhile is only waiting for the servers behind it."""
        address = attempt.address
        if not self._servers.names_forwarders:
            return None
        if not attempt.error and self._history.replied_within(address, now - attempt.started):
            return None
        return self._finding(kinds.FORWARDER_DEAD, address, error=attempt.problem)

    def note_probe(self, probe: Attempt) -> None:
        """A reply shows that the server is up, and that something about the real query makes it keep silent."""
        if probe.reply and (probe.spec.edns_size or probe.address not in self._answered_probes):
            self._answered_probes[probe.address] = probe.spec

    @property
    def has_probe_reply(self) -> bool:
        return bool(self._answered_probes)

    def note_unanswered(self, attempt: Attempt, now: float, *, was_outrun: bool) -> None:
        """Being slower than another is no fault. It only tells which server to ask first the next time."""
        address, waited = attempt.address, now - attempt.started
        if self._was_offline():
            return
        if waited >= waits.SILENT and not self._history.replied_within(address, waited):
            self._history.note_silence(address)
        if not was_outrun:
            self.note(attempt)
        elif address in self._by_address:
            pass
        elif waited >= waits.OVERDUE and not any(map(kinds.NO_EDNS.matches, self._by_address.values())):
            self._blame(address, self._finding(kinds.LATE_SERVER, address))
        elif waited >= self._history.hedge_delay(address):
            self._history.note_miss(address)
        else:
            self._history.note_outrun(address, waited)

    def note_working_way(self, attempt: Attempt, made: list[Attempt]) -> None:
        """Where the server's first try failed, the way that worked is the one to begin with the next time."""
        address, spec, first = attempt.address, attempt.spec, made[0]
        if spec.recurse and attempt.message and not attempt.message.flags & AA:
            self._blame(address, self._finding(kinds.RESOLVER_AS_SERVER, address))
        if address in self._servers.only_the_child_lists:
            self._report(self._finding(kinds.ONLY_CHILDS_SERVER_ANSWERS, address))
        was_silent = not any(earlier.done and not earlier.error for earlier in made if earlier is not attempt)
        if was_silent and any(link.faltered_at > self.first_sent for link in self._servers.links):
            return  # the earlier tries may never have reached it
        if any(earlier.lacks_cookie for earlier in made) and not spec.cookie:
            self._history.note_no_cookie(address)
        spec = spec._replace(recurse=False, tcp=spec.tcp and was_silent)
        if spec != first.spec and not is_tls(address):
            self._history.note_spec(address, spec)
        if first.spec.edns_size and not spec.edns_size:
            self._by_address[address] = found = self._finding(
                kinds.EDNS_DROPPED if was_silent else kinds.EDNS_REJECTED, address
            )
            self._report(found)

    def failure(self, now: float) -> Failure:
        for attempt in self._unanswered:
            if dead := self.dead_forwarder(attempt, now):
                self._report(dead)
        for address, found in self._by_address.items() if self._servers.names_forwarders else ():
            if rcode := (facts_of(found) or {}).get("rcode"):
                question = question_text(*self._zone_question.question)
                self._report(self._finding(kinds.FORWARDER_GIVES_ERROR, address, rcode=rcode, question=question))
        if self.out_of_budget:
            return self.out_of_budget
        if self._local:
            return Failure(self._local)
        servers, zone = self._servers, self._zone
        closing = cycle_through(zone, servers.waiting_zones)
        own_cycle = closing if servers.has_glueless() else ()
        cycle = next((failure.cycle for failure in servers.failures if failure.cycle), own_cycle)
        replies = [found for found in self._by_address.values() if not traits.SILENCE.matches(found)]
        if offline := self._offline(has_replies=bool(replies)):
            return Failure(offline, dead_zone=zone)
        cause = self._cause(cycle, replies)
        failed_zone = FailedZone(
            zone, self._zone_question.delegation.learned, tuple(servers.names), servers.has_glueless()
        )

        cut_short = any(traits.CUT_SHORT.matches(failure.finding) for failure in servers.failures)
        if (
            cut_short
            or closing
            or self._zone_question.avoid
            or self._zone_question.zone_just_failed
            or kinds.MISSING_GLUE.matches(cause)
        ):
            return Failure(cause, cycle=cycle, failed_zone=failed_zone)
        # A missing route costs no query and may be back in a moment; a look-up's servers may wait for the look-up.
        passing = kinds.NO_ROUTE.matches(cause) or bool(servers.waiting_zones and servers.failures)
        may_answer_others = bool(replies) or (bool(self._by_address) and self._may_answer_others())
        scope = FailureScope.LOOKUP if passing else FailureScope.QUESTION if may_answer_others else FailureScope.ZONE
        whole_zone = not replies and (bool(cycle) or not may_answer_others)
        return Failure(cause, scope, dead_zone=zone if whole_zone else None, cycle=cycle, failed_zone=failed_zone)

    def _was_offline(self) -> bool:
        """A forwarder is on our side too, and has findings of its own."""
        was_lost = any(link.lost_at > self.first_sent for link in self._servers.links)
        return was_lost and self._zone_question.delegation.route in PUBLIC_ROUTES

    def _offline(self, *, has_replies: bool) -> Finding | None:
        """The failure, if the link was lost while these servers or the look-ups for them were waited for."""
        if not self._was_offline():
            of_lookups = (failed.finding for failed in self._servers.failures if kinds.OFFLINE.matches(failed.finding))
            return None if has_replies else next(of_lookups, None)
        if self._zone_question.delegation.route is Route.HINTS:
            return finding(kinds.ROOT_UNREACHABLE, self._zone, hint=_DEMO_HINT)
        if self._servers.links[0].lost_at > self.first_sent:
            return finding(kinds.OFFLINE, self._zone)
        return finding(kinds.NO_ROUTE, self._zone, hint="")

    def _cause(self, cycle: tuple[Name, ...], replies: list[Finding]) -> Finding:
        zone, failures = self._zone, [failure.finding for failure in self._servers.failures]
        if cycle:
            return finding(kinds.UNBROKEN_CYCLE, zone, ring=Cycle(cycle))
        if replies:
            return max(replies, key=lambda found: kinds.TCP_FAILURE.matches(found))
        for found in self._by_address.values():
            if kinds.NO_EDNS.matches(found):
                return found
            if kinds.DROPS_QUERIES.matches(found):
                return finding(
                    kinds.ALL_SERVERS_DROP_QUESTIONS, zone, questions=question_text(*self._zone_question.full_question)
                )
        at_root = self._zone_question.delegation.route is Route.HINTS
        hint = _DEMO_HINT if at_root else ""
        if self._by_address:
            return finding(kinds.ROOT_UNREACHABLE if at_root else kinds.ALL_SERVERS_UNREACHABLE, zone, hint=hint)
        for code in (kinds.DELEGATION_CYCLE, kinds.LIMIT_EXCEEDED, kinds.MISSING_GLUE, kinds.LOCAL_ERROR):
            if not self._unrouted and (inner := next(filter(code.matches, failures), None)):
                return inner
        if self._unrouted or self._servers.wrong_family or any(map(traits.LINK_FAULT.matches, failures)):
            return finding(kinds.NO_ROUTE, zone, hint=hint)
        return finding(kinds.ALL_SERVERS_UNREACHABLE, zone)

    def _may_answer_others(self) -> bool:
        """Some servers drop just certain questions. A forwarder is silent whenever the servers behind it are."""
        if self._zone_question.delegation.route is Route.FORWARD:
            return True
        useless = {address for address, spec in self._answered_probes.items() if not spec.edns_size}
        return any(
            self._history.replied_within(address, waits.LATELY) for address in self._servers.names.keys() - useless
        )

    def _fault_of(self, attempt: Attempt) -> Finding:
        address = attempt.address
        if attempt.done or address not in self._answered_probes:
            return fault_of(attempt, self._zone, self._servers.names.get(address, b""))
        if self._answered_probes[address].edns_size or not attempt.spec.edns_size:
            questions = question_text(*self._zone_question.full_question)
            return self._finding(kinds.SERVER_DROPS_QUESTIONS, address, questions=questions)
        return self._finding(kinds.SIGNED_WITHOUT_EDNS, address)

    def _finding(self, kind: FindingKind, address: Address, **facts: object) -> Finding:
        return finding(kind, self._zone, address, self._servers.names.get(address, b""), **facts)

    def _blame(self, address: Address, found: Finding, *, is_sure: bool = True) -> None:
        self._by_address[address] = found
        if is_sure:
            self._report(found)
        else:
            self._errors.append(found)
        if traits.SILENCE.matches(found):
            self._history.note_miss(address)
        else:
            self._history.note_lame(address, self._zone)
