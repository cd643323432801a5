"""Accept a referral, or reject it and recover the glue that it lacks (RFC 9471).

A referral that lacks in-domain glue, and has TC clear, is a protocol error. The same server is then asked over TCP,
and after it other servers of the parent. The rules for what counts as missing are in `_protocol/glue.py`.
"""

import functools
from collections.abc import Awaitable, Callable

import trio

from ..._cache.entries import Answer, Delegation, Route, lifetime
from ..._cache.failures import FailureScope
from ..._findings import kinds
from ..._findings.finding import Cycle, Finding, finding
from ..._findings.missing_glue import SeenReferral, diagnose
from ..._protocol import glue, limits
from ..._protocol.addresses import Address, from_rdata
from ..._protocol.codes import AA, DS, SOA, A
from ..._protocol.glue import GlueKind, Referral
from ..._protocol.names import Name, is_within
from ..._protocol.reasons import Reason
from ..._protocol.replies import Reply, ReplyKind
from ..._protocol.text import name_text
from ..._registries import is_known_registry
from .. import waits
from ..asking.attempts import Request, UsableReply, ZoneQuestion
from ..asking.faults import Faults
from ..asking.query import ask_server
from ..asking.server_list import ServerList
from ..asking.zone import ask_zone
from ..cache_view import Question
from ..outcome import Failure, Ignoring
from ..state import Lookup

_ASKED_BY_NAME = 2  # servers
_RELAX = "; to resolve it anyway, use --lenient-zone {zone} or --glue lenient"


async def accept(lookup: Lookup, usable: UsableReply, referral: Referral) -> Delegation | UsableReply:
    """The delegation to follow; or another server's answer, where that one serves the child as well."""
    if not glue.missing_glue(referral):
        return _store(lookup, usable, referral)

    # RFC 9471 section 3.1: TC was clear, so this is a protocol error. It is neither followed nor cached.
    state, parent, zone = lookup.resolution.state, usable.delegation, referral.zone
    is_complete = functools.partial(_replaces_the_rejected, lookup, zone)
    state.recovering.append(zone)
    try:
        others, recovered = await _ask_again(
            lookup, parent, usable.question, usable.address, "missing-glue", is_complete, over_tcp=usable.over_tcp
        )
    finally:
        state.recovering.remove(zone)

    opinions, lenient = [usable, *others], state.policy.is_lenient(zone)
    seen = [SeenReferral(sent, one.address, one.over_tcp) for one, sent in _referrals_to(zone, opinions)]
    findings = diagnose(seen, "" if recovered or lenient else _RELAX.format(zone=name_text(zone)))
    for found in findings:
        lookup.report(found)
    if recovered:
        last = opinions[-1]
        return _store(lookup, last, last.reply.referral, findings) if last.reply.referral else last
    usable, referral = min(_referrals_to(zone, opinions), key=lambda pair: _gaps(pair[1]))
    if lenient and len(glue.missing_glue(referral)) == len(referral.servers):
        referral = await _ask_for_glue_by_name(lookup, parent, referral)
    if lenient and len(glue.missing_glue(referral)) < len(referral.servers):
        return _store(lookup, usable, referral, findings)
    lookup.gate.end_delegation(zone, parent, usable.asked, usable.received)
    raise Failure(findings[-1], FailureScope.REFERRAL, dead_zone=zone)


async def seek_sibling_glue(lookup: Lookup, delegation: Delegation, cycle: tuple[Name, ...]) -> Delegation | None:
    """RFC 9471 section 3.2: sibling glue may have been left out, so ask once more over TCP.

    That is worth it on meeting a cycle, which `ring` then names, and where the siblings could not be looked up.
    """
    resolution, zone = lookup.resolution, delegation.zone
    glueless = glue.glueless_siblings(delegation.referral)
    latest = resolution.view.delegation(zone)
    if latest and _gaps(latest.referral) < _gaps(delegation.referral):
        return latest  # a look-up inside this one has already found it
    if not glueless or delegation.over_tcp or not resolution.progress.first_time("sibling glue", zone):
        return None

    has_more_glue = functools.partial(_has_more_sibling_glue, delegation.referral)
    parent = _parent_of(lookup, delegation)._replace(findings=delegation.findings)
    servers = limits.PARENTS_ASKED if cycle else 1  # a cycle shows at once, but other failures have used up the time
    opinions, has_found_more = await _ask_again(
        lookup, parent, (zone, A), delegation.source, "sibling-glue", has_more_glue, servers=servers
    )
    if not has_found_more or not (referral := opinions[-1].reply.referral):
        return None
    resolution.progress.dead_ends.clear()
    if zone in cycle and _is_closed(lookup, cycle):
        lookup.report(finding(kinds.CYCLE_BROKEN_BY_GLUE, zone, delegation.source, ring=Cycle(cycle)))
    return _store(lookup, opinions[-1], referral)


async def seek_another(lookup: Lookup, failed: Delegation, tries: int) -> bool:
    """Ask for a referral again, another server first. Returns whether it differs, and has taken the place of this."""
    zone, parent = failed.zone, _parent_of(lookup, failed)
    zone_question = ZoneQuestion(parent, (zone, A), (zone, A), zone_just_failed=True)
    with trio.move_on_after(waits.PAST_A_BROKEN_ZONE):
        for avoid in ([failed.source], (), ())[:tries]:
            try:
                usable = await ask_zone(lookup, zone_question._replace(avoid=avoid))
            except Failure:
                continue
            referral = usable.reply.referral
            if not _is_complete(usable) or (referral and set(referral.servers) == set(failed.referral.servers)):
                continue
            lookup.resolution.progress.dead_ends.clear()
            lookup.view.false_referrals.add(failed.referral._replace(ttl=0))
            lookup.view.delegations.pop(zone, None)
            lookup.gate.end_delegation(zone, usable.delegation, usable.asked, usable.received)
            if referral:
                _store(lookup, usable, referral)
            return True
    return False


async def _ask_for_glue_by_name(lookup: Lookup, parent: Delegation, referral: Referral) -> Referral:
    """Some old parents give glue only to those who ask for the server's address."""
    with Ignoring(Failure), trio.move_on_after(waits.GLUE_BY_NAME):
        for server in referral.servers[:_ASKED_BY_NAME]:
            usable = await ask_zone(lookup, ZoneQuestion(parent, (server.name, A), (server.name, A)))
            if rrset := usable.message.answer.get((server.name, A)):
                glued = server._replace(glue=tuple(map(from_rdata, rrset.rdatas)))
                servers = tuple(glued if other is server else other for other in referral.servers)
                return referral._replace(servers=servers, ttl=min(referral.ttl, rrset.ttl))
    return referral


async def _ask_again(
    lookup: Lookup,
    parent: Delegation,
    question: Question,
    address: Address,
    reason: Reason,
    is_enough: Callable[[UsableReply], Awaitable[bool]],
    *,
    over_tcp: bool = False,
    servers: int = limits.PARENTS_ASKED,
) -> tuple[list[UsableReply], bool]:
    """Ask the same server over TCP, then other servers of the parent. Returns also whether the last reply is enough."""
    opinions: list[UsableReply] = []
    zone_question, asked = ZoneQuestion(parent, question, question), [address]
    with trio.move_on_after(waits.GLUE_RECOVERY):
        while True:
            if not over_tcp and (again := await _ask_over_tcp(lookup, zone_question, asked[-1], reason)):
                opinions.append(again)
                if await is_enough(again):
                    return opinions, True
            if len(asked) >= servers:
                break
            try:
                current = await ask_zone(lookup, zone_question._replace(avoid=asked))
            except Failure:
                break
            asked.append(current.address)
            over_tcp = current.over_tcp
            opinions.append(current)
            if await is_enough(current):
                return opinions, True
    return opinions, False


async def _ask_over_tcp(
    lookup: Lookup, zone_question: ZoneQuestion, address: Address, reason: Reason
) -> UsableReply | None:
    """If the reply is of no use, the server gets a second try without a cookie."""
    servers = ServerList(lookup, zone_question)
    usual = servers.first_request(address).spec._replace(tcp=True)
    wait = min(max(4 * servers.history.hedge_delay(address), waits.LEAST_FOR_TCP), waits.ZONE)
    for spec in (usual, usual._replace(cookie=False)):
        request = Request(address, zone_question.question, spec, reason)
        attempt = await ask_server(lookup, zone_question.delegation, servers.names.get(address, b""), request, [wait])
        if attempt.usable:
            return attempt.usable
        if attempt.reply is None:
            break
    faults = Faults(zone_question, servers, lookup.report)
    faults.note(attempt)
    faults.report_errors()
    return None


def _gaps(referral: Referral) -> tuple[int, int]:
    return len(glue.missing_glue(referral)), len(glue.glueless_siblings(referral))


async def _has_more_sibling_glue(known: Referral, usable: UsableReply) -> bool:
    if not (referral := usable.reply.referral) or referral.zone != known.zone:
        return False
    glueless = set(glue.glueless_siblings(known))
    no_new_gaps = set(glue.missing_glue(referral)) <= set(glue.missing_glue(known))
    return no_new_gaps and any(server.glue for server in referral.servers if server.name in glueless)


async def _replaces_the_rejected(lookup: Lookup, cut: Name, opinion: UsableReply) -> bool:
    """An answer may be the parent's data from below the cut, so its server must show that it holds the child."""
    if not _is_complete(opinion):
        return False
    if opinion.reply.referral:
        return opinion.reply.referral.zone == cut
    if _has_soa_within(opinion, cut):
        return True
    spec = lookup.cache.servers.spec(opinion.address)._replace(tcp=opinion.over_tcp)
    request = Request(opinion.address, (cut, SOA), spec, "child-zone")
    with Ignoring(Failure):
        soa = await ask_server(lookup, opinion.delegation, b"", request, waits.PROBES)
        return soa.usable is not None and _has_soa_within(soa.usable, cut)
    return False


def _is_complete(usable: UsableReply) -> bool:
    if usable.reply.referral:
        return not glue.missing_glue(usable.reply.referral)
    return bool(usable.message.flags & AA) and usable.reply.kind is not ReplyKind.NXDOMAIN


def _has_soa_within(usable: UsableReply, cut: Name) -> bool:
    rrsets = usable.reply.records + usable.reply.authority if usable.message.flags & AA else ()
    return any(rrset.type == SOA and is_within(rrset.name, cut) for rrset in rrsets)


def _referrals_to(zone: Name, opinions: list[UsableReply]) -> list[tuple[UsableReply, Referral]]:
    return [(usable, referral) for usable in opinions if (referral := usable.reply.referral) and referral.zone == zone]


def _store(lookup: Lookup, usable: UsableReply, referral: Referral, findings: tuple[Finding, ...] = ()) -> Delegation:
    """Make a delegation of a referral that has been accepted, and offer it to the cache."""
    parent, received, zone = usable.delegation, usable.received, referral.zone
    answer = None
    if usable.reply.rest and not is_known_registry(parent.zone):  # what a registry has below a cut is glue
        referral = referral._replace(ttl=0)  # it may be no referral at all, so it serves this question alone
        name, said = usable.reply.rest[0]
        answer = _said_by_the_parent(lookup, usable, name, usable.question[1], said)._replace(source=usable.address)
    from_a_hint = parent.route is Route.HINTS and usable.address in lookup.policy.hinted
    offered = Delegation(
        referral,
        Route.REFERRAL,
        received + min(referral.ttl, lookup.policy.max_ttl),
        usable.address,
        usable.over_tcp,
        parent.findings + findings,
        _ds_in(lookup, usable, zone) if lookup.policy.settings.dnssec else None,
        asked=usable.asked,
        learned=received,
        since=received,
        parent_since=None if from_a_hint else parent.since,
        answer=answer,
        rank=usable.rank,
    )
    delegation = lookup.view.delegations[zone] = lookup.gate.admit_referral(offered, parent)
    return delegation


def _ds_in(lookup: Lookup, usable: UsableReply, zone: Name) -> Answer:
    """What a referral says about the child's DS. One that stands in an unsigned zone vouches for nothing."""
    records, proofs = usable.reply.records, usable.reply.authority
    counts = records and (records[0].signatures or lookup.policy.expects_signatures(usable.delegation))
    said = Reply(
        ReplyKind.ANSWER if counts else ReplyKind.NODATA, records if counts else (), proofs, usable.reply.referral
    )
    return _said_by_the_parent(lookup, usable, zone, DS, said)


def _said_by_the_parent(lookup: Lookup, usable: UsableReply, name: Name, rdtype: int, said: Reply) -> Answer:
    parent, ttl = usable.delegation, lifetime(said, lookup.policy.max_ttl)
    data = (said.kind, said.records, said.authority, parent.referral.zone, ttl, usable.received + ttl)
    return Answer(name, rdtype, *data, rank=usable.rank, delegation_learned=parent.learned, asked=usable.asked)


def _parent_of(lookup: Lookup, delegation: Delegation) -> Delegation:
    name = delegation.referral.parent
    if known := lookup.view.delegation(name):
        return known
    # Memory has dropped it, but the server that sent the referral is still known.
    source = glue.NameServer(b"", GlueKind.IN_DOMAIN, (delegation.source,))
    referral, since = Referral(name, name, (source,), 0), delegation.parent_since or 0.0
    return Delegation(referral, learned=delegation.learned, since=since, rank=delegation.rank)


def _is_closed(lookup: Lookup, cycle: tuple[Name, ...]) -> bool:
    """Whether every server of every zone in the ring lies in another zone of the ring."""
    delegations = [delegation for zone in cycle if (delegation := lookup.view.delegation(zone))]
    return all(
        server.kind is not GlueKind.IN_DOMAIN and any(is_within(server.name, zone) for zone in cycle)
        for delegation in delegations
        for server in delegation.referral.servers
    )
