"""Accept a referral, or reject it and try to get the glue that it lacks (RFC 9471).

Section 3.1 binds servers: a referral must have all the in-domain glue that is available, or else TC must be set. The
RFC does not say what a resolver does with a referral that has neither. This one takes it for a protocol error.
`_protocol/glue.py` says which glue is missing, and this module says what follows from that:

    the referral                              section   what happens
    has an address for each in-domain server  3.1       It is cached and followed.
    has TC set                                3.1       It never gets here: `asking/` discards it, and asks over TCP.
    lacks such an address, with TC clear      3.1       It is rejected: neither cached nor followed.
    lacks only sibling glue                   3.2       It is followed. That glue is sought only if it proves needed.

After a rejection the same address is asked over TCP, and then up to two other addresses of the parent, each over UDP
and TCP, for 3.5 s at most. The first complete referral is followed. So is an answer, from a server that holds the child
too. If neither comes, the question fails with `missing-glue`, and no last resort covers that up. Only `--glue lenient`
or `--lenient-zone` makes the walk go on with what glue there is.

The defect is reported whether or not the glue is recovered. The replies are compared, to tell a server that omits glue
from a zone that lacks it.

A referral that leads upward or sideways, or whose glue could not be parsed, does not get this far either. For
`_protocol/replies.py` that is a lame or a malformed reply, so another server is asked.
"""

import functools
from collections.abc import Awaitable, Callable
from typing import Final

import trio

from ..._cache.entries import Delegation
from ..._cache.failures import FailureScope
from ..._findings import kinds
from ..._findings.finding import Cycle, finding
from ..._findings.missing_glue import SeenReferral, diagnose
from ..._protocol import glue, limits
from ..._protocol.addresses import Address, from_rdata
from ..._protocol.codes import AA, SOA, A
from ..._protocol.glue import GlueKind, Referral
from ..._protocol.names import Name, is_within
from ..._protocol.replies import ReplyKind
from ..._protocol.text import name_text
from .. import waits
from ..asking.attempts import (
    FOR_MISSING_GLUE,
    FOR_SIBLING_GLUE,
    FOR_THE_CHILDS_SOA,
    Purpose,
    Request,
    UsableReply,
    ZoneQuestion,
)
from ..asking.faults import Faults
from ..asking.query import ask_server
from ..asking.server_list import ServerList
from ..asking.zone import ask_zone
from ..outcome import Failure, Ignoring
from ..state import Lookup, Once
from .entries import delegation_in

_ASKED_BY_NAME: Final = 2  # servers
_HOW_TO_RELAX: Final = "; to resolve it anyway, use --lenient-zone {zone} or --glue lenient"


# Section 3.1: in-domain glue.


async def accept_or_reject(lookup: Lookup, usable: UsableReply, referral: Referral) -> Delegation | UsableReply:
    """The delegation to follow; or an answer, if another server of the parent turns out to hold the child as well."""
    if not glue.missing_glue(referral):
        return delegation_in(lookup, usable, referral)

    zone, is_lenient = referral.zone, lookup.policy.is_lenient(referral.zone)
    replies, complete = await _seek_a_complete_referral(lookup, usable, zone)
    referrals = [(one, sent) for one in replies if (sent := one.reply.referral) and sent.zone == zone]

    hint = "" if complete or is_lenient else _HOW_TO_RELAX.format(zone=name_text(zone))
    findings = diagnose([SeenReferral(sent, one.address, one.over_tcp) for one, sent in referrals], hint)
    for found in findings:
        lookup.report(found)

    if complete:
        recovered = complete.reply.referral
        return delegation_in(lookup, complete, recovered, findings) if recovered else complete
    best, fullest = min(referrals, key=lambda pair: _gaps(pair[1]))
    if is_lenient and (partial := await _with_some_address(lookup, usable.delegation, fullest)):
        return delegation_in(lookup, best, partial, findings)

    # The referral is rejected for good. It still marks a zone cut, and ends any delegation that was cached there.
    lookup.gate.end_delegation(zone, usable.delegation, best.asked, best.received)
    raise Failure(findings[-1], FailureScope.REFERRAL, dead_zone=zone)


async def _seek_a_complete_referral(
    lookup: Lookup, rejected: UsableReply, zone: Name
) -> tuple[list[UsableReply], UsableReply | None]:
    """Returns every reply, starting with the rejected one, and the one that may take its place, if there is any."""
    asking = _AskingAgain(lookup, rejected.delegation, rejected.question, FOR_MISSING_GLUE)
    is_complete = functools.partial(_may_replace_the_rejected, lookup, zone)
    lookup.state.recovering.append(zone)  # meanwhile, stale answers from below the cut are held back
    try:
        complete = await asking.until(is_complete, rejected.address, was_over_tcp=rejected.over_tcp)
    finally:
        lookup.state.recovering.remove(zone)
    return [rejected, *asking.replies], complete


async def _may_replace_the_rejected(lookup: Lookup, cut: Name, usable: UsableReply) -> bool:
    """Whether the reply is a complete referral to the same zone, or an answer from a server that holds the child.

    Any other answer could be the parent's own data from below the cut, which is never an answer.
    """
    if not is_complete_referral_or_name_exists(usable):
        return False
    if usable.reply.referral:
        return usable.reply.referral.zone == cut
    if _has_soa_within(usable, cut):
        return True
    spec = lookup.cache.servers.spec(usable.address)._replace(tcp=usable.over_tcp)
    request = Request(usable.address, (cut, SOA), spec, FOR_THE_CHILDS_SOA)
    with Ignoring(Failure):
        soa = await ask_server(lookup, usable.delegation, b"", request, waits.PROBES)
        return soa.usable is not None and _has_soa_within(soa.usable, cut)
    return False


def is_complete_referral_or_name_exists(usable: UsableReply) -> bool:
    """Whether it is a referral with all its in-domain glue, or says with AA that the name exists."""
    if usable.reply.referral:
        return not glue.missing_glue(usable.reply.referral)
    return bool(usable.message.flags & AA) and usable.reply.kind is not ReplyKind.NXDOMAIN


def _has_soa_within(usable: UsableReply, cut: Name) -> bool:
    rrsets = usable.reply.records + usable.reply.authority if usable.message.flags & AA else ()
    return any(rrset.type == SOA and is_within(rrset.name, cut) for rrset in rrsets)


async def _with_some_address(lookup: Lookup, parent: Delegation, referral: Referral) -> Referral | None:
    """For lenient zones: the referral, if it has any server that can be reached, or can be given one.

    Some old parents give glue only to those who ask for the server's address.
    """
    if len(glue.missing_glue(referral)) < len(referral.servers):
        return referral
    with Ignoring(Failure), trio.move_on_after(waits.GLUE_BY_NAME):
        for server in referral.servers[:_ASKED_BY_NAME]:
            usable = await ask_zone(lookup, ZoneQuestion.plain(parent, server.name, A))
            if rrset := usable.message.answer.get((server.name, A)):
                glued = server._replace(glue=tuple(map(from_rdata, rrset.rdatas)))
                servers = tuple([glued if other is server else other for other in referral.servers])
                return referral._replace(servers=servers, ttl=min(referral.ttl, rrset.ttl))
    return None


# Section 3.2: sibling glue.


async def seek_sibling_glue(lookup: Lookup, delegation: Delegation, cycle: tuple[Name, ...]) -> Delegation | None:
    """A delegation with more sibling glue than this one. A parent may leave that out over UDP, and not set TC.

    Asking again is worth it in two cases: the walk has met a `cycle`, which only sibling glue can break (section 2.3),
    or the siblings could not be looked up.
    """
    resolution, zone = lookup.resolution, delegation.zone
    latest = lookup.view.delegation(zone)
    if latest and _gaps(latest.referral) < _gaps(delegation.referral):
        return latest  # a look-up inside this one has already found it
    may_have_more = glue.glueless_siblings(delegation.referral) and not delegation.over_tcp
    if not (may_have_more and resolution.is_first_time(Once.SEEK_SIBLING_GLUE, zone)):
        return None

    parent = lookup.view.parent_of(delegation)._replace(findings=delegation.findings)
    has_more = functools.partial(_has_more_sibling_glue, delegation.referral)
    most = limits.PARENTS_ASKED if cycle else 1  # a cycle shows at once, but other failures have used up the time
    asking = _AskingAgain(lookup, parent, (zone, A), FOR_SIBLING_GLUE)
    fuller = await asking.until(has_more, delegation.source, most_addresses=most)
    if not (fuller and fuller.reply.referral):
        return None
    resolution.dead_ends.clear()
    if zone in cycle and _has_no_way_in(lookup, cycle):
        lookup.report(finding(kinds.CYCLE_BROKEN_BY_GLUE, zone, delegation.source, cycle=Cycle(cycle)))
    return delegation_in(lookup, fuller, fuller.reply.referral)


async def _has_more_sibling_glue(known: Referral, usable: UsableReply) -> bool:
    """Whether the reply adds sibling glue to the known referral, and loses none of its in-domain glue."""
    if not (referral := usable.reply.referral) or referral.zone != known.zone:
        return False
    glued = {server.name for server in referral.servers if server.glue}
    has_no_new_gaps = set(glue.missing_glue(referral)) <= set(glue.missing_glue(known))
    return has_no_new_gaps and not glued.isdisjoint(glue.glueless_siblings(known))


def _has_no_way_in(lookup: Lookup, cycle: tuple[Name, ...]) -> bool:
    """Whether every server of every zone in the cycle lies in another zone of the cycle."""
    return all(
        server.kind is not GlueKind.IN_DOMAIN and any(is_within(server.name, zone) for zone in cycle)
        for delegation in filter(None, map(lookup.view.delegation, cycle))
        for server in delegation.referral.servers
    )


def _gaps(referral: Referral) -> tuple[int, int]:
    """A sort key: the referral that lacks the least glue comes first."""
    return len(glue.missing_glue(referral)), len(glue.glueless_siblings(referral))


# Asking the parent again, for either kind of glue.


class _AskingAgain:
    def __init__(self, lookup: Lookup, parent: Delegation, question: tuple[Name, int], purpose: Purpose) -> None:
        self._lookup, self._zone_question, self._purpose = lookup, ZoneQuestion.plain(parent, *question), purpose
        self.replies: list[UsableReply] = []

    async def until(
        self,
        is_enough: Callable[[UsableReply], Awaitable[bool]],
        first: Address,
        *,
        was_over_tcp: bool = False,
        most_addresses: int = limits.PARENTS_ASKED,
    ) -> UsableReply | None:
        """Ask the `first` server over TCP, and then one other server after another, until a reply is enough."""
        asked = [first]
        with trio.move_on_after(waits.GLUE_RECOVERY):
            while True:
                if not was_over_tcp and (usable := await self._over_tcp(asked[-1])) and await is_enough(usable):
                    return usable
                if len(asked) >= most_addresses or not (usable := await self._of_another_server(tuple(asked))):
                    break
                if await is_enough(usable):
                    return usable
                asked.append(usable.address)
                was_over_tcp = usable.over_tcp
        return None

    async def _of_another_server(self, asked: tuple[Address, ...]) -> UsableReply | None:
        with Ignoring(Failure):
            self.replies.append(await ask_zone(self._lookup, self._zone_question._replace(avoid=asked)))
            return self.replies[-1]
        return None

    async def _over_tcp(self, address: Address) -> UsableReply | None:
        """If the reply is of no use, the server gets a second try without a cookie."""
        lookup, (parent, question, *_) = self._lookup, self._zone_question
        servers = ServerList(lookup, self._zone_question)
        usual = servers.first_request(address).spec._replace(tcp=True)
        wait = min(max(4 * servers.history.hedge_delay(address), waits.LEAST_FOR_TCP), waits.ZONE)
        for spec in (usual, usual._replace(cookie=False)):
            request = Request(address, question, spec, self._purpose)
            attempt = await ask_server(lookup, parent, servers.names.get(address, b""), request, [wait])
            if attempt.usable:
                self.replies.append(attempt.usable)
                return attempt.usable
            if attempt.reply is None:
                break
        faults = Faults(servers)
        faults.note_failed(servers.state(address), attempt)
        faults.report_network_errors()
        return None
