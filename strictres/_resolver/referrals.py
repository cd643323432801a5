"""Accept a referral, or reject it and recover the glue that it lacks. The rules themselves are in `protocol.glue`."""

import contextlib
from collections.abc import Callable

import trio

from .._memory.failures import Trouble
from .._protocol import glue, limits
from .._protocol.addresses import Address, from_rdata
from .._protocol.answers import Answer, Delegation, Route, lifetime
from .._protocol.codes import AA, DS, A
from .._protocol.findings import Finding, finding
from .._protocol.glue import GlueKind, Referral
from .._protocol.names import Name, is_within
from .._protocol.reasons import Reason
from .._protocol.replies import Kind
from .._protocol.text import name_text, names_listing, ring_text
from . import holds, waits
from .asking.attempts import Heard, Inquiry, Question
from .asking.race import ask_over_tcp, race
from .failure import Failure
from .state import Lookup

_ASKED_BY_NAME = 2  # servers
_RELAX = "; to resolve it anyway, use --lenient-zone {zone} or --glue lenient"


async def accept(lookup: Lookup, parent: Delegation, heard: Heard, referral: Referral) -> Delegation | Heard:
    """The delegation to follow; or another server's answer, where that one serves the child as well."""
    if not glue.missing_glue(referral):
        return _store(lookup, parent, heard, referral)

    # RFC 9471 section 3.1: TC was clear, so this is a protocol error. It is neither followed nor cached.
    shared, zone = lookup.resolution.shared, referral.zone
    shared.recovering.append(zone)
    try:
        again = _ask_again(
            lookup, parent, heard.question, heard.address, "missing-glue", _is_complete, over_tcp=heard.over_tcp
        )
        opinions = [heard, *await again]
    finally:
        shared.recovering.remove(zone)

    recovered = _is_complete(opinions[-1])
    lenient = shared.policy.is_lenient(zone)
    findings = _diagnose(zone, opinions, "" if recovered or lenient else _RELAX.format(zone=name_text(zone)))
    for found in findings:
        lookup.report(found)
    if recovered:
        last = opinions[-1]
        return _store(lookup, parent, last, last.reply.referral, findings) if last.reply.referral else last
    heard, referral = min(_referrals_to(zone, opinions), key=lambda pair: _gaps(pair[1]))
    if lenient and len(glue.missing_glue(referral)) == len(referral.servers):
        referral = await _ask_for_glue_by_name(lookup, parent, referral)
    if lenient and len(glue.missing_glue(referral)) < len(referral.servers):
        return _store(lookup, parent, heard, referral, findings)
    lookup.memory.delegations.forget(zone)
    raise Failure(findings[-1], Trouble.REFERRAL, scope=zone)


async def seek_sibling_glue(lookup: Lookup, delegation: Delegation, ring: tuple[Name, ...]) -> Delegation | None:
    """RFC 9471 section 3.2: sibling glue may have been left out, so ask once more over TCP.

    That is worth it on meeting a cycle, which `ring` then names, and where the siblings could not be looked up.
    """
    resolution, zone = lookup.resolution, delegation.zone
    glueless = set(glue.glueless_siblings(delegation.referral))
    latest = resolution.delegation(zone)
    if latest and _gaps(latest.referral) < _gaps(delegation.referral):
        return latest  # a look-up inside this one has already found it
    if not glueless or delegation.over_tcp or not resolution.first_time("sibling glue", zone):
        return None

    def has_more_glue(heard: Heard) -> bool:
        if not (referral := heard.reply.referral) or referral.zone != zone:
            return False
        no_new_gaps = set(glue.missing_glue(referral)) <= set(glue.missing_glue(delegation.referral))
        return no_new_gaps and any(server.glue for server in referral.servers if server.name in glueless)

    parent = _parent_of(lookup, delegation)
    servers = limits.PARENTS_ASKED if ring else 1  # a cycle shows at once, but other failures have used up the time
    opinions = await _ask_again(
        lookup, parent, (zone, A), delegation.source, "sibling-glue", has_more_glue, servers=servers
    )
    if not opinions or not has_more_glue(opinions[-1]) or not (referral := opinions[-1].reply.referral):
        return None
    resolution.dead_ends.clear()
    if zone in ring and _is_closed(lookup, ring):
        lookup.report(finding("sibling-cycle", "sibling-glue", zone, delegation.source, ring=ring_text(ring)))
    return _store(lookup, parent._replace(findings=delegation.findings), opinions[-1], referral)


async def _ask_for_glue_by_name(lookup: Lookup, parent: Delegation, referral: Referral) -> Referral:
    """Some old parents give glue only to those who ask for the server's address."""
    with contextlib.suppress(Failure), trio.move_on_after(waits.GLUE_BY_NAME):
        for server in referral.servers[:_ASKED_BY_NAME]:
            heard = await race(lookup, Inquiry(parent, (server.name, A), (server.name, A)))
            if rrset := heard.message.answer.get((server.name, A)):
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
    is_enough: Callable[[Heard], bool],
    *,
    over_tcp: bool = False,
    servers: int = limits.PARENTS_ASKED,
) -> list[Heard]:
    """Ask the same server over TCP, then other servers of the parent, until a reply is enough."""
    opinions: list[Heard] = []
    inquiry, asked = Inquiry(parent, question, question), [address]
    with trio.move_on_after(waits.GLUE_RECOVERY):
        while True:
            if not over_tcp and (again := await ask_over_tcp(lookup, inquiry, asked[-1], reason)):
                opinions.append(again)
                if is_enough(again):
                    break
            if len(asked) >= servers:
                break
            try:
                current = await race(lookup, inquiry._replace(avoid=asked))
            except Failure:
                break
            asked.append(current.address)
            over_tcp = current.over_tcp
            opinions.append(current)
            if is_enough(current):
                break
    return opinions


def _gaps(referral: Referral) -> tuple[int, int]:
    return len(glue.missing_glue(referral)), len(glue.glueless_siblings(referral))


def _is_complete(heard: Heard) -> bool:
    if heard.reply.referral:
        return not glue.missing_glue(heard.reply.referral)
    return bool(heard.message.flags & AA) and heard.reply.kind is not Kind.NXDOMAIN


def _referrals_to(zone: Name, opinions: list[Heard]) -> list[tuple[Heard, Referral]]:
    return [(heard, referral) for heard in opinions if (referral := heard.reply.referral) and referral.zone == zone]


def _diagnose(zone: Name, opinions: list[Heard], hint: str) -> tuple[Finding, ...]:
    """Whose fault each gap is. The hint goes on the last finding, which is the one that ends a resolution."""
    referrals = _referrals_to(zone, opinions)
    available = {server.name for _, referral in referrals for server in referral.servers if server.glue}
    absent = {name for heard, referral in referrals if heard.over_tcp for name in glue.missing_glue(referral)}
    gaps: dict[tuple[str, str], dict[Name, None]] = {}
    blamed: dict[str, str] = {}  # the parent zone's data is one fault, whichever of its servers showed it
    for heard, referral in referrals:
        for name in glue.missing_glue(referral):
            cause = "omitted" if name in available else "absent" if name in absent else "unknown"
            server = blamed.setdefault(cause, heard.address) if cause == "absent" else heard.address
            gaps.setdefault((cause, server), {})[name] = None
    ordered = sorted(gaps, key=lambda gap: ("omitted", "unknown", "absent").index(gap[0]))
    return tuple(
        finding(
            "missing-glue",
            cause,
            zone,
            server,
            names=names_listing(gaps[cause, server]),
            hint=hint if (cause, server) == ordered[-1] else "",
        )
        for cause, server in ordered
    )


def _store(
    lookup: Lookup, parent: Delegation, heard: Heard, referral: Referral, findings: tuple[Finding, ...] = ()
) -> Delegation:
    reply, now, ds = heard.reply, lookup.now(), None
    if lookup.policy.settings.dnssec:
        kind, ttl = Kind.ANSWER if reply.records else Kind.NODATA, lifetime(reply, lookup.policy.max_ttl)
        ds = Answer(referral.zone, DS, kind, reply.records, reply.authority, parent.zone, ttl, now + ttl)
    from_a_hint = parent.route is Route.HINTS and heard.address in lookup.policy.hinted
    since = lookup.memory.delegations.unchanged_since(referral)
    if since is None:
        holds.clear_zone(lookup, Trouble.ZONE, referral.zone)
    holds.clear_zone(lookup, Trouble.REFERRAL, referral.zone)
    delegation = Delegation(
        referral,
        Route.REFERRAL,
        now + min(referral.ttl, lookup.policy.max_ttl),
        heard.address,
        heard.over_tcp,
        parent.findings + findings,
        ds,
        learned=now,
        since=now if since is None else since,
        parent_since=None if from_a_hint else parent.since,
    )
    lookup.resolution.delegations[referral.zone] = delegation
    lookup.memory.delegations.put(delegation)
    return delegation


def _parent_of(lookup: Lookup, delegation: Delegation) -> Delegation:
    name = delegation.referral.parent
    if known := lookup.resolution.delegation(name):
        return known
    # Memory has dropped it, but the server that sent the referral is still known.
    source = glue.NameServer(b"", GlueKind.IN_DOMAIN, (delegation.source,))
    return Delegation(Referral(name, name, (source,), 0), since=delegation.parent_since or 0.0)


def _is_closed(lookup: Lookup, ring: tuple[Name, ...]) -> bool:
    """Whether every server of every zone in the ring lies in another zone of the ring."""
    delegations = [delegation for zone in ring if (delegation := lookup.resolution.delegation(zone))]
    return all(
        server.kind is not GlueKind.IN_DOMAIN and any(is_within(server.name, zone) for zone in ring)
        for delegation in delegations
        for server in delegation.referral.servers
    )
