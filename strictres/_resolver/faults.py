"""What went wrong with each server of a race, and which failure that adds up to."""

import trio

from .._protocol.addresses import Address
from .._protocol.answers import Delegation, Route
from .._protocol.findings import Finding, finding
from .._protocol.names import Name
from .._protocol.replies import Kind
from .._protocol.text import rcode_text, ring_text
from .._transport import OUT_OF_SOCKETS
from .query import Query
from .roster import Roster
from .state import Failure, Lookup

_DEMO_HINT = ", or try --demo, which needs no network"


def ring_through(zone: Name, lookup: Lookup) -> tuple[Name, ...]:
    """The cycle that closes where a look-up needs a zone that is already waiting for it."""
    return (*lookup.needing[lookup.needing.index(zone) :], zone) if zone in lookup.needing else ()


def fault_of(query: Query, zone: Name) -> Finding:
    """Why a query that had a route brought no usable, first-hand reply."""
    address = query.address
    if query.error and query.error.errno in OUT_OF_SOCKETS:
        return finding("local-error", "socket", zone, error=query.problem)
    if query.truncated:
        return finding("tcp-failure", "truncated", zone, address)
    if query.reply is None:
        code, cause = ("tcp-failure", "no-reply") if query.way.tcp else ("unreachable-server", "silent")
        return finding(code, cause, zone, address, error=query.problem)
    if query.reply.kind is Kind.ERROR and query.message:
        return finding("lame-server", "error", zone, address, rcode=rcode_text(query.message.rcode))
    return finding(
        "lame-server", "malformed" if query.reply.kind is Kind.MALFORMED else "not-authoritative", zone, address
    )


class Faults:
    def __init__(self, lookup: Lookup, delegation: Delegation) -> None:
        self._lookup, self._delegation, self._zone = lookup, delegation, delegation.zone
        self._health = lookup.resolution.shared.cache.servers
        self._by_address: dict[Address, Finding] = {}
        self._unrouted = False
        self._local: Finding | None = None
        self.out_of_budget: Failure | None = None

    def note(self, query: Query) -> None:
        """Report the query's fault, and let it count against the server."""
        if query.unroutable:
            self._unrouted = True
            self._health.note_no_route(query.address)
        elif (found := fault_of(query, self._zone)).code == "local-error":
            self._local = found
        elif query.address not in self._by_address:
            self._blame(query.address, found)

    def note_unanswered(self, query: Query, lost_race: bool) -> None:
        late = trio.current_time() - query.started >= self._health.patience(query.address)
        if not lost_race:
            self.note(query)
        elif late and query.address not in self._by_address:
            self._blame(query.address, finding("unreachable-server", "late", self._zone, query.address))

    def note_lack_of_edns(self, address: Address) -> None:
        self._health.note_lack_of_edns(address)
        self._by_address[address] = found = finding("no-edns", "rejected", self._zone, address)
        self._lookup.report(found)

    def _blame(self, address: Address, found: Finding) -> None:
        self._by_address[address] = found
        self._lookup.report(found)
        if found.code == "unreachable-server":
            self._health.note_miss(address)
        else:
            self._health.note_lame(address, self._zone)

    def failure(self, roster: Roster, avoiding: bool) -> Failure:
        """The one cause that tells the operator most."""
        zone, lookup = self._zone, self._lookup
        if self.out_of_budget:
            return self.out_of_budget
        if self._local:
            return Failure(self._local)
        closing = ring_through(zone, lookup)
        # A failure that depends on the question's budget or path is no fact about the zone.
        cut_short = avoiding or any(f.finding.code in ("limit-exceeded", "local-error") for f in roster.failures)
        lasting = not cut_short and not (lookup.needing and (closing or roster.failures))
        scope = None if cut_short or closing else zone
        replies = [found for found in self._by_address.values() if found.code != "unreachable-server"]

        rings = [failure.ring for failure in roster.failures if failure.ring]
        if rings or (closing and roster.glueless()):
            ring = rings[0] if rings else closing
            cycle = finding("delegation-cycle", "no-glue", zone, ring=ring_text(ring))
            return Failure(cycle, lasting=lasting, scope=None if replies else scope, ring=ring)
        if replies:  # they may do better for another name
            return Failure(max(replies, key=lambda found: found.code == "tcp-failure"), lasting=lasting)

        at_root = self._delegation.route is Route.HINTS
        hint = _DEMO_HINT if at_root else ""
        if self._by_address:
            silent = finding("unreachable-server", "blocked" if at_root else "all", zone, hint=hint)
            return Failure(silent, lasting=lasting, scope=scope)
        for code in ("limit-exceeded", "missing-glue", "local-error"):
            for failure in roster.failures:
                if failure.finding.code == code and not self._unrouted:
                    return Failure(failure.finding)
        if self._unrouted or roster.wrong_family or any(f.finding.cause == "no-route" for f in roster.failures):
            # Not cached: it cost no query, and the route may be back in a moment.
            return Failure(finding("unreachable-server", "no-route", zone, hint=hint), scope=scope)
        return Failure(finding("unreachable-server", "all", zone), lasting=lasting, scope=scope)
