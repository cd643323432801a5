"""Hold the cache itself to the design's rules, after every step of a simulation.

The judges see only what clients are told. A hole in the cache may not reach a client in the few questions of one seed.
"""

import trio

from strictres._cache.answers import VALIDATED_DS
from strictres._cache.entries import Rank
from strictres._cache.failures import FailureScope
from strictres._protocol import limits
from strictres._protocol.codes import DS
from strictres._protocol.glue import missing_glue
from strictres._protocol.names import ROOT, closest, is_within
from strictres._resolver import waits

ROUNDING = 1e-6


def broken_rules(engine, *, ds_seen=None, offline_since=None):
    """Each broken rule, with the name that breaks it. `ds_seen` has when each zone's DS last reached the resolver."""
    memory, now = engine._cache, engine.clock.now()
    nodes = [memory.answers.nodes.peek(name) for name in memory.answers.nodes]
    for answer in [answer for node in nodes for answer in node.values()]:
        if answer.is_last_resort or answer.child_ns:
            yield "last-resort-is-cached", answer.name
        if not is_within(answer.name, answer.zone):
            yield "out-of-bailiwick", answer.name
    for key in memory.answers.last_resorts:
        if memory.answers.last_resorts.peek(key).expires > now + limits.FIRST_FAILURE_TTL + ROUNDING:
            yield "last-resort-outlives-its-failure", key[0]
    for zone in memory.delegations.by_zone:
        delegation = memory.delegations.by_zone.peek(zone)
        if zone != ROOT and missing_glue(delegation.referral) and not engine.policy.is_lenient(zone):
            yield "glue-is-missing", zone
        if zone != ROOT and delegation.expires > delegation.learned + delegation.referral.ttl + ROUNDING:
            yield "delegation-was-extended", zone
        if delegation.answer or delegation.rank != Rank.AUTHORITATIVE:
            yield "last-resort-is-cached", zone
    for zone, seen in (ds_seen or {}).items():
        node = memory.answers.nodes.peek(zone) or {}
        if any(key in node and not node[key].records and node[key].learned < seen for key in (DS, VALIDATED_DS)):
            yield "proof-of-no-ds-outlives-a-ds", zone
    for key in memory.failures.by_key if offline_since is not None else ():
        failure, is_private = memory.failures.by_key.peek(key), closest(key[1], engine.policy.routes)
        began_offline = failure.since > offline_since + engine.policy.settings.timeout + waits.ZONE
        if began_offline and key[0] is FailureScope.ZONE and key[1] != ROOT and not is_private:
            yield "own-outage-is-cached", key[1]


def note_ds(ds_seen, draft):
    for rrset in [*draft.answer, *draft.authority]:
        if rrset.type == DS:
            ds_seen[rrset.name] = trio.current_time()
