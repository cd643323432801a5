"""What went wrong with each server of a zone, and which failure that adds up to.

Each fault is a finding, and counts against its server when later questions choose one. When no server is left, the
failure names the cause that tells an operator most, and says how far it reaches:

    this look-up   it lost its link, ran out of budget or sockets, stood in a cycle, or did not try every server
    the question   some server replied, to it or lately to another, so other names may do better
    the zone       no server replies at all
"""

import math
from collections.abc import Callable

from ..._findings.finding import Finding, facts_of, finding
from ..._memory.entries import PUBLIC_ROUTES, Route
from ..._memory.failures import Extent
from ..._protocol.addresses import Address, is_tls
from ..._protocol.codes import AA, SERVFAIL, SOA
from ..._protocol.names import Name
from ..._protocol.queries import Way
from ..._protocol.replies import Kind
from ..._protocol.text import question_text, rcode_text, ring_text
from ..._transport import OUT_OF_SOCKETS, TLS_FAILED
from .. import waits
from ..outcome import FailedZone, Failure, is_link_fault
from .attempts import Attempt, Inquiry
from .server_list import ServerList

_DEMO_HINT = ", or try --demo, which needs no network"
_WHEN_EXPIRED = ", as a secondary does once it has lost its primary for so long that its copy has expired"


def ring_through(zone: Name, needing: tuple[Name, ...]) -> tuple[Name, ...]:
    """The cycle that closes where a look-up needs a zone that is already waiting for it."""
    return (*needing[needing.index(zone) :], zone) if zone in needing else ()


def fault_of(attempt: Attempt, zone: Name, host: Name) -> Finding:
    """Why a query that had a route brought no usable, first-hand reply."""
    address = attempt.address
    if attempt.error and attempt.error.errno in OUT_OF_SOCKETS:
        return finding("local-error", "socket", zone, error=attempt.problem)
    if attempt.truncated:
        return finding("tcp-failure", "truncated", zone, address, host)
    if attempt.reply is None:
        lacks_tcp = attempt.way.tcp and not is_tls(address)
        code, cause = ("tcp-failure", "no-reply") if lacks_tcp else ("unreachable-server", "silent")
        return finding(code, cause, zone, address, host, error=attempt.problem)
    if attempt.reply.kind is Kind.ERROR and attempt.message:
        rcode = attempt.message.rcode
        meaning = _WHEN_EXPIRED if rcode == SERVFAIL and attempt.question == (zone, SOA) else ""
        return finding("lame-server", "error", zone, address, host, rcode=rcode_text(rcode), meaning=meaning)
    cause = "malformed" if attempt.reply.kind is Kind.MALFORMED else "not-authoritative"
    return finding("lame-server", cause, zone, address, host)


def _is_silence(found: Finding) -> bool:
    return found.code in ("unreachable-server", "drops-queries") or (found.code, found.cause) == ("no-edns", "signed")


class Faults:
    def __init__(self, inquiry: Inquiry, servers: ServerList, report: Callable[[Finding], None]) -> None:
        self._inquiry, self._servers, self._report = inquiry, servers, report
        self._zone, self._history = servers.zone, servers.history
        self._by_address: dict[Address, Finding] = {}
        self._answered_probes: dict[Address, Way] = {}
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
        elif (found := self._fault_of(attempt)).code == "local-error":
            self._local = found
        elif attempt.reply is None and self._was_offline():
            return
        elif attempt.address not in self._by_address:
            if attempt.error and attempt.error.errno == TLS_FAILED:
                self._report(self._finding("forwarder-failure", "tls", attempt.address, error=attempt.problem))
            elif _is_silence(found):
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
        return self._finding("forwarder-failure", "dead", address, error=attempt.problem)

    def note_probe(self, probe: Attempt) -> None:
        """A reply shows that the server is up, and that something about the real query makes it keep silent."""
        if probe.reply and (probe.way.edns_size or probe.address not in self._answered_probes):
            self._answered_probes[probe.address] = probe.way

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
        elif waited >= waits.OVERDUE and not any(found.code == "no-edns" for found in self._by_address.values()):
            self._blame(address, self._finding("unreachable-server", "late", address))
        elif waited >= self._history.patience(address):
            self._history.note_miss(address)
        else:
            self._history.note_outrun(address, waited)

    def note_working_way(self, attempt: Attempt, made: list[Attempt]) -> None:
        """Where the server's first try failed, the way that worked is the one to begin with the next time."""
        address, way, first = attempt.address, attempt.way, made[0]
        if way.recurse and attempt.message and not attempt.message.flags & AA:
            self._blame(address, self._finding("lame-server", "recursive", address))
        if address in self._servers.only_the_child_lists:
            self._report(self._finding("ns-mismatch", "only-child", address))
        was_silent = not any(earlier.done and not earlier.error for earlier in made if earlier is not attempt)
        if was_silent and any(link.faltered_at > self.first_sent for link in self._servers.links):
            return  # the earlier tries may never have reached it
        if any(earlier.lacks_cookie for earlier in made) and not way.cookie:
            self._history.note_no_cookie(address)
        way = way._replace(recurse=False, tcp=way.tcp and was_silent)
        if way != first.way and not is_tls(address):
            self._history.note_way(address, way)
        if first.way.edns_size and not way.edns_size:
            self._by_address[address] = found = self._finding(
                "no-edns", "dropped" if was_silent else "rejected", address
            )
            self._report(found)

    def failure(self, now: float) -> Failure:
        for attempt in self._unanswered:
            if dead := self.dead_forwarder(attempt, now):
                self._report(dead)
        for address, found in self._by_address.items() if self._servers.names_forwarders else ():
            if rcode := (facts_of(found) or {}).get("rcode"):
                question = question_text(*self._inquiry.question)
                self._report(self._finding("forwarder-failure", "error", address, rcode=rcode, question=question))
        if self.out_of_budget:
            return self.out_of_budget
        if self._local:
            return Failure(self._local)
        servers, zone = self._servers, self._zone
        closing = ring_through(zone, servers.needing)
        own_ring = closing if servers.has_glueless() else ()
        ring = next((failure.ring for failure in servers.failures if failure.ring), own_ring)
        replies = [found for found in self._by_address.values() if not _is_silence(found)]
        if offline := self._offline(has_replies=bool(replies)):
            return Failure(offline, scope=zone)
        cause = self._cause(ring, replies)
        failed_zone = FailedZone(zone, self._inquiry.delegation.learned, tuple(servers.names), servers.has_glueless())

        cut_short = any(failure.finding.code in ("limit-exceeded", "local-error") for failure in servers.failures)
        if cut_short or closing or self._inquiry.avoid or self._inquiry.brief or cause.code == "missing-glue":
            return Failure(cause, ring=ring, failed_zone=failed_zone)
        # A missing route costs no query and may be back in a moment; a look-up's servers may wait for the look-up.
        passing = cause.cause == "no-route" or bool(servers.needing and servers.failures)
        may_answer_others = bool(replies) or (bool(self._by_address) and self._may_answer_others())
        extent = Extent.LOOKUP if passing else Extent.QUESTION if may_answer_others else Extent.ZONE
        whole_zone = not replies and (bool(ring) or not may_answer_others)
        return Failure(cause, extent, scope=zone if whole_zone else None, ring=ring, failed_zone=failed_zone)

    def _was_offline(self) -> bool:
        """A forwarder is on our side too, and has findings of its own."""
        was_lost = any(link.lost_at > self.first_sent for link in self._servers.links)
        return was_lost and self._inquiry.delegation.route in PUBLIC_ROUTES

    def _offline(self, *, has_replies: bool) -> Finding | None:
        """The failure, if the link was lost while these servers or the look-ups for them were waited for."""
        if not self._was_offline():
            of_lookups = (failed.finding for failed in self._servers.failures if failed.finding.cause == "offline")
            return None if has_replies else next(of_lookups, None)
        if self._inquiry.delegation.route is Route.HINTS:
            return finding("unreachable-server", "blocked", self._zone, hint=_DEMO_HINT)
        if self._servers.links[0].lost_at > self.first_sent:
            return finding("unreachable-server", "offline", self._zone)
        return finding("unreachable-server", "no-route", self._zone, hint="")

    def _cause(self, ring: tuple[Name, ...], replies: list[Finding]) -> Finding:
        zone, failures = self._zone, [failure.finding for failure in self._servers.failures]
        if ring:
            return finding("delegation-cycle", "no-glue", zone, ring=ring_text(ring))
        if replies:
            return max(replies, key=lambda found: found.code == "tcp-failure")
        for found in self._by_address.values():
            if found.code == "no-edns":
                return found
            if found.code == "drops-queries":
                return finding("drops-queries", "all", zone, questions=question_text(*self._inquiry.full_question))
        at_root = self._inquiry.delegation.route is Route.HINTS
        hint = _DEMO_HINT if at_root else ""
        if self._by_address:
            return finding("unreachable-server", "blocked" if at_root else "all", zone, hint=hint)
        for code in ("delegation-cycle", "limit-exceeded", "missing-glue", "local-error"):
            if not self._unrouted and (inner := next((found for found in failures if found.code == code), None)):
                return inner
        if self._unrouted or self._servers.wrong_family or any(map(is_link_fault, failures)):
            return finding("unreachable-server", "no-route", zone, hint=hint)
        return finding("unreachable-server", "all", zone)

    def _may_answer_others(self) -> bool:
        """Some servers drop just certain questions. A forwarder is silent whenever the servers behind it are."""
        if self._inquiry.delegation.route is Route.FORWARD:
            return True
        useless = {address for address, way in self._answered_probes.items() if not way.edns_size}
        return any(
            self._history.replied_within(address, waits.LATELY) for address in self._servers.names.keys() - useless
        )

    def _fault_of(self, attempt: Attempt) -> Finding:
        address = attempt.address
        if attempt.done or address not in self._answered_probes:
            return fault_of(attempt, self._zone, self._servers.names.get(address, b""))
        if self._answered_probes[address].edns_size or not attempt.way.edns_size:
            questions = question_text(*self._inquiry.full_question)
            return self._finding("drops-queries", "some", address, questions=questions)
        return self._finding("no-edns", "signed", address)

    def _finding(self, code: str, cause: str, address: Address, **facts: object) -> Finding:
        return finding(code, cause, self._zone, address, self._servers.names.get(address, b""), **facts)

    def _blame(self, address: Address, found: Finding, *, is_sure: bool = True) -> None:
        self._by_address[address] = found
        if is_sure:
            self._report(found)
        else:
            self._errors.append(found)
        if _is_silence(found):
            self._history.note_miss(address)
        else:
            self._history.note_lame(address, self._zone)
