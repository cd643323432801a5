"""The algorithm of RFC 1034 section 5.3.3.

`follow` goes along the aliases, and `fetch` gets each link: from the cache, or by `_descend`ing from the closest
known zone. Where a zone's servers have no glue, the step comes back to `follow` for their addresses.
"""

import contextlib
import functools
from collections.abc import Callable, Collection

import trio

from .._cache.cache import NO_CUT
from .._protocol import limits
from .._protocol.addresses import Address
from .._protocol.answers import Answer, Delegation, Route, Security, lifetime
from .._protocol.codes import DNSKEY, DS, NS, SOA, A
from .._protocol.findings import finding
from .._protocol.minimise import next_name
from .._protocol.names import ROOT, Name, ancestors, closest, is_below, parent
from .._protocol.replies import Kind
from .._protocol.text import name_text
from . import validation
from .race import Heard
from .state import Failure, Lookup, over_limit
from .step import Step, take_step

_SECOND_LOOK_SECONDS = 0.5  # a silent zone has taken most of a stub's patience by then


async def follow(lookup: Lookup, name: Name, rdtype: int) -> list[Answer]:
    """The chain of aliases from the name, and the records or the denial at its end."""
    chain = [_local(lookup, name, rdtype) or await fetch(lookup, name, rdtype)]
    while chain[-1].kind is Kind.ALIAS:
        target = chain[-1].target
        if any(link.name == target for link in chain):
            raise over_limit("alias-loop", name, limits.ALIASES)
        if len(chain) > limits.ALIASES:
            raise over_limit("aliases", name, limits.ALIASES)
        if lookup.tracer:
            lookup.tracer.lookup(target, rdtype, "alias")
        chain.append(_local(lookup, target, rdtype) or await fetch(lookup, target, rdtype))
    return chain


async def fetch(lookup: Lookup, name: Name, rdtype: int) -> Answer:
    """One link of an answer, validated where the look-up asks for that."""
    known = _recall(lookup, name, rdtype)
    if known and not (lookup.validate and known.security is Security.UNCHECKED):
        return known

    shared = lookup.resolution.shared
    key = (name, rdtype, "validated" if lookup.validate else "unchecked")
    if held := shared.cache.failure(key):
        if lookup.tracer:
            lookup.tracer.cache_hit(name, rdtype, "failure")
        raise Failure(held)
    try:
        if lookup.validate:
            answer = await validation.first_valid(
                lookup, known, functools.partial(_descend, lookup, name, rdtype), fetch
            )
        else:
            answer, _ = await _descend(lookup, name, rdtype)
    except Failure as failure:
        if failure.lasting:
            # A private zone's servers come and go with a VPN, so they are always tried again soon.
            shared.cache.store_failure(key, failure.finding, may_double=not closest(name, shared.policy.routes))
        raise
    shared.cache.forget_failure(key)
    shared.cache.store_answer(answer, rdtype)
    lookup.resolution.answers[name, rdtype] = answer
    return answer


def _local(lookup: Lookup, name: Name, rdtype: int) -> Answer | None:
    """Not part of `fetch`: validation uses that, and a local record must not stand in for a zone's keys."""
    answer = lookup.resolution.shared.policy.local.answer(name, rdtype)
    if answer and lookup.tracer:
        lookup.tracer.cache_hit(name, rdtype, "local", answer.ttl, answer.records)
    return answer


def _recall(lookup: Lookup, name: Name, rdtype: int) -> Answer | None:
    resolution = lookup.resolution
    shared = resolution.shared
    if answer := resolution.answers.get((name, rdtype)):
        return answer
    answer = shared.cache.answer(name, rdtype)
    if answer is None or (resolution.refresh and answer.refresh_at <= shared.clock.now()):
        return None
    if lookup.tracer:
        lookup.tracer.cache_hit(name, rdtype, "answer", answer.ttl_left(shared.clock.now()), answer.records)
    lookup.inherit(answer.findings)
    resolution.answers[name, rdtype] = answer
    return answer


async def _descend(
    lookup: Lookup, name: Name, rdtype: int, avoid: Collection[tuple[Name, Address]] = ()
) -> tuple[Answer, Address]:
    """Follow referrals until a server answers. Returns that answer, not yet validated, and who gave it."""
    shared = lookup.resolution.shared
    delegation = _closest_delegation(lookup, name, rdtype)
    minimise = shared.policy.settings.qname_minimisation
    known, steps = delegation.zone, 0  # no zone starts between the delegation's and `known`
    denial: Heard | None = None
    referrer: Delegation | None = None  # the zone above, where it has seen only a minimised name
    while True:
        asked = next_name(known, name, steps) if minimise and delegation.route is not Route.FORWARD else name
        if asked != name and shared.cache.answer(asked, NO_CUT):
            known, steps = asked, steps + 1
            continue
        question = (name, rdtype) if asked == name else (asked, A)  # RFC 9156 section 2.1
        avoided = [address for zone, address in avoid if zone == delegation.zone] if avoid else ()
        beside = _key_fetcher(lookup, delegation, question) if lookup.validate else None
        try:
            result = await take_step(lookup, Step(delegation, question, (name, rdtype), avoided, beside))
        except Failure as failure:
            if not referrer or avoid or failure.finding.code not in ("lame-server", "unreachable-server"):
                raise
            delegation, result = (
                referrer,
                await _ask_in_full(lookup, referrer, (name, rdtype), delegation.zone, failure),
            )

        if isinstance(result, Delegation):
            referrer = delegation if asked != name and result.zone != name else None
            delegation, known = result, result.zone
            lookup.resolution.delegations[known] = delegation
            continue
        answer = _answer_from(lookup, delegation, result)
        if answer.name != name:
            steps += 1
            if answer.kind is Kind.NXDOMAIN or len(answer.records) > 1:  # or a DNAME: either way, ask in full
                known, denial = name, result if answer.kind is Kind.NXDOMAIN else None
            else:
                known = asked
                shared.cache.store_answer(answer._replace(records=(), authority=(), kind=Kind.NODATA), NO_CUT)
        elif not minimise and _is_from_the_child(answer) and delegation.zone != parent(name):
            minimise = True  # this server holds the child but not the parent, so find the cut between them
        else:
            if denial and answer.kind is Kind.ANSWER:
                denied = name_text(denial.question[0])
                lookup.report(finding("broken-minimisation", "nxdomain", delegation.zone, denial.address, name=denied))
            return answer, result.address


async def _ask_in_full(
    lookup: Lookup, referrer: Delegation, question: tuple[Name, int], broken_zone: Name, failure: Failure
) -> Heard | Delegation:
    """A minimised name has led to a broken zone, but the server that referred there may hold a zone below it."""
    with contextlib.suppress(Failure), trio.move_on_after(_SECOND_LOOK_SECONDS):
        result = await take_step(lookup, Step(referrer, question, question, (), None))
        if is_below(result.zone, broken_zone) if isinstance(result, Delegation) else result.reply.records:
            return result
    raise failure


def _closest_delegation(lookup: Lookup, name: Name, rdtype: int) -> Delegation:
    resolution = lookup.resolution
    shared = resolution.shared
    for zone in ancestors(name):
        if route := shared.policy.routes.get(zone):
            return route
        if zone == ROOT or (rdtype == DS and zone == name):  # DS lives in the parent (RFC 4035 section 4.2)
            continue
        if delegation := resolution.delegations.get(zone):
            return delegation
        if delegation := shared.cache.delegation(zone):
            if lookup.tracer:
                lookup.tracer.cache_hit(zone, NS, "delegation", int(delegation.expires - shared.clock.now()))
            lookup.inherit(delegation.findings)
            resolution.delegations[zone] = delegation
            return delegation
        if held := shared.cache.failure((zone, NS, "referral")):
            if lookup.tracer:
                lookup.tracer.cache_hit(zone, NS, "failure")
            raise Failure(held, scope=zone)
    return shared.root


def _answer_from(lookup: Lookup, delegation: Delegation, heard: Heard) -> Answer:
    kind, records, authority, _ = heard.reply
    ttl = lifetime(heard.reply)
    expires = lookup.resolution.shared.clock.now() + ttl
    return Answer(*heard.question, kind, records, authority, delegation.zone, ttl, expires, delegation.findings)


def _is_from_the_child(answer: Answer) -> bool:
    return answer.type == DS and any(rrset.type == SOA and rrset.name == answer.name for rrset in answer.authority)


def _key_fetcher(lookup: Lookup, delegation: Delegation, question: tuple[Name, int]) -> Callable[[], None] | None:
    """What starts fetching a signed zone's keys beside the question, so that validation costs no round trip."""
    resolution, zone = lookup.resolution, delegation.zone
    if question == (zone, DNSKEY) or not resolution.shared.policy.expects_signatures(delegation):
        return None

    async def fetch_keys() -> None:
        with contextlib.suppress(Failure):  # validation meets it again, if it matters
            await fetch(Lookup(resolution, lookup.tracer, validate=False), zone, DNSKEY)

    def start() -> None:
        if (
            resolution.nursery
            and resolution.first_time("keys", zone)
            and not resolution.shared.cache.answer(zone, DNSKEY)
        ):
            resolution.nursery.start_soon(fetch_keys)

    return start
