"""What one worker remembers of a name, as `control lookup` gives it."""

from typing import Any

from ..._protocol.answers import Answer, Delegation
from ..._protocol.codes import AAAA, A
from ..._protocol.names import Name, ancestors
from ..._protocol.replies import Kind
from ..._protocol.text import name_text, rdata_text, type_text
from ..._resolver import Engine

_KINDS = {Kind.NXDOMAIN: "no such name", Kind.NODATA: "no records"}


def describe(name: Name, engine: Engine) -> dict[str, Any]:
    now, (answers, holds) = engine.clock.now(), engine.remembered(name)
    local = [answer for rdtype in (A, AAAA) if (answer := engine.policy.local.answer(name, rdtype))]
    delegation = next(filter(None, map(engine.delegation, ancestors(name))))
    known = engine.recall(name, A, validate=False)
    return {
        "blocked": known.blocked.message if known and known.blocked else None,
        "answers": [_answer(answer, now) for answer in local or answers],
        "delegation": _delegation(delegation, engine),
        "held": [hold.finding.to_dict() | {"seconds_left": round(hold.ends - now)} for hold in holds],
    }


def _answer(answer: Answer, now: float) -> dict[str, Any]:
    return {
        "type": type_text(answer.records[-1].type if answer.records else answer.type),
        "kind": _KINDS.get(answer.kind, "records"),
        "data": [rdata_text(rrset.type, rdata) for rrset in answer.records[-1:] for rdata in rrset.rdatas],
        "ttl": answer.ttl_left(now),
        "stale": answer.expires <= now,
        "dnssec": str(answer.security),
        "source": answer.source or None,
    }


def _delegation(delegation: Delegation, engine: Engine) -> dict[str, Any]:
    def known_addresses(name: Name) -> list[str]:
        outcomes = (engine.recall(name, rdtype, validate=False) for rdtype in (A, AAAA) if name)
        return [address for outcome in outcomes if outcome for address in outcome.chain[-1].addresses]

    servers = []
    for server in delegation.referral.servers:
        for address in server.glue or known_addresses(server.name) or (None,):
            seconds = engine.round_trip(address) if address else None
            name, milliseconds = name_text(server.name) if server.name else None, seconds and round(1000 * seconds, 1)
            servers.append({"name": name, "address": address, "milliseconds": milliseconds})
    left = delegation.expires - engine.clock.now()
    ttl = None if left == float("inf") else round(left)
    return {"zone": name_text(delegation.zone), "route": str(delegation.route), "ttl": ttl, "servers": servers}
