"""`strictres @SERVER`: put the questions to that server alone, and judge the glue in its referrals."""

from collections.abc import Sequence

import trio

from ..._assemble import build_engine, transport_for
from ..._config.settings import Settings
from ..._errors import InputError
from ..._protocol import addresses
from ..._protocol.addresses import Address
from ..._protocol.answers import Route
from ..._protocol.codes import AA, AAAA, AD, CD, NOERROR, NXDOMAIN, RA, RD, SOA, A
from ..._protocol.findings import Finding, finding
from ..._protocol.glue import Referral, missing_glue, omitted_glue
from ..._protocol.names import ROOT, Name, ancestors, is_within, parent
from ..._protocol.replies import USELESS, Kind, classify
from ..._protocol.scanner import Message
from ..._protocol.text import name_text, names_listing
from ..._resolver import Question
from ..._trace.report import Report
from ..._transport import Transport
from .. import Status
from ..dig_words import DigWords, Server
from ..options import checked_policy
from ..results import Output
from ..several import run_several
from ..terminal import print_json, warn
from .exchange import Manner, Received, ask
from .reply import ServerReply

_AT_ONCE = 4  # as in an audit
_MOST_ADDRESSES = 4  # of a server's name; each may take the whole timeout
_ADDRESS_TYPES = {"any": (A, AAAA), "ipv4": (A,), "ipv6": (AAAA,)}


def ask_server(
    server: Server, questions: Sequence[Question], dig: DigWords, settings: Settings, output: Output
) -> Status:
    short, as_json = output.short, output.as_json
    transport = transport_for(settings)
    if isinstance(server.host, str):
        host, hosts = b"", [server.host]
        if settings.family not in ("any", f"ipv{addresses.family(server.host)}"):
            raise InputError(f"@{server.host} cannot be reached over IPv{settings.family[-1]} only")
    else:
        host, hosts = server.host, trio.run(_look_up, server.host, settings, transport)
    if not hosts:
        return Status.FAILED
    flags = AD | (0 if dig.recurse is False else RD) | (CD if dig.checking_disabled else 0)  # AD: RFC 6840 section 5.7
    manner = Manner(flags, settings.timeout, tcp=dig.tcp, dnssec_ok=output.proof)
    asker = _Asker(transport, host, [addresses.with_port(each, server.port) for each in hosts], manner)
    gap = ""

    def show(reply: ServerReply) -> Status:
        nonlocal gap
        if as_json:
            print_json(reply.to_dict())
        elif lines := reply.short_lines() if short else reply.lines():
            print(gap + "\n".join(lines), flush=True)
            gap = "" if short else "\n"
        for complaint in () if as_json else reply.complaints(short=short):
            warn(complaint)
        if settings.demo and reply.received.message is None and not as_json:
            warn("--demo reaches only its own servers, such as the root at @198.51.100.1")
        return _status_of(reply)

    return trio.run(run_several, questions, lambda *question: asker.reply_to(question), show, _AT_ONCE)


def _status_of(reply: ServerReply) -> Status:
    if reply.kind is None or reply.kind in USELESS or reply.received.problem:
        return Status.FAILED
    if reply.kind in (Kind.ANSWER, Kind.ALIAS, Kind.REFERRAL):
        return Status.of_audit(reply.findings)
    return Status.NEGATIVE


async def _look_up(host: Name, settings: Settings, transport: Transport) -> list[str]:
    """The server's addresses. Where there are none, it says why."""
    engine = build_engine(checked_policy(settings), transport=transport)
    found: list[str] = []
    reason = ""
    for rdtype in _ADDRESS_TYPES[settings.family]:
        outcome = await engine.resolve(host, rdtype)
        rrsets = [rrset for rrset in outcome.records(engine.clock.now()) if rrset.type == rdtype]
        found += [addresses.from_rdata(rdata) for rrset in rrsets for rdata in rrset.rdatas][: _MOST_ADDRESSES // 2]
        reason = outcome.failure.message if outcome.failure else Report.of(outcome, engine).summary
        if outcome.rcode != NOERROR:
            break
    # A stranger's zone must not aim the query at this host.
    usable = [each for each in found if engine.policy.is_private(host) or engine.policy.may_query(each, Route.REFERRAL)]
    if found and not usable:
        warn(f"{name_text(host)} has the local or group address {found[0]}; to ask it all the same, give @{found[0]}")
    elif not found:
        warn(f"found no address for the server {name_text(host)}: {reason}")
    return usable


class _Asker:
    def __init__(self, transport: Transport, host: Name, candidates: list[Address], manner: Manner) -> None:
        self._transport, self._host, self._candidates, self._manner = transport, host, candidates, manner

    async def reply_to(self, question: Question) -> ServerReply:
        received = await self._ask_any_address(question)
        reply = ServerReply(question, self._host, received)
        message = received.message
        if message is None or received.truncated:
            return reply
        referral = classify(message, ROOT, *question).referral if message.rcode == NOERROR else None
        if referral is None:
            return reply._replace(kind=_kind_of(message, question))
        # With AA, the NS set may be the server's own, beside an empty answer (RFC 2308 section 2.2.1).
        if message.flags & AA and await self._zone_at(received, referral.zone) == referral.zone:
            return reply._replace(kind=Kind.NODATA)
        referral = classify(message, await self._parent_in(received, referral), *question).referral or referral
        is_from_a_cache = message.flags & RA  # which owes no glue
        findings = () if is_from_a_cache else await self._glue_findings(received, question, referral)
        return reply._replace(kind=Kind.REFERRAL, referral=referral, findings=findings)

    async def _ask_any_address(self, question: Question) -> Received:
        failed: list[Received] = []
        for address in self._candidates:
            received = await ask(self._transport, address, question, self._manner)
            if received.size:
                break
            failed.append(received)
        else:
            received = failed.pop(0)  # the others may only be of a family that this host lacks
        return received._replace(notes=(*(f"{each.address}: {each.problem}" for each in failed), *received.notes))

    async def _zone_at(self, received: Received, name: Name) -> Name | None:
        """The server's own zone that holds the name."""
        manner = self._manner._replace(flags=0, tcp=received.tcp)
        message = (await ask(self._transport, received.address, (name, SOA), manner)).message
        sets = message.answer | message.authority if message else {}
        return next((zone for zone in ancestors(name) if (zone, SOA) in sets), None)

    async def _parent_in(self, received: Received, referral: Referral) -> Name:
        """A referral does not name the zone that it comes from. Ask where that decides the kind of some glue."""
        nearest = parent(referral.zone)
        if all(is_within(server.name, nearest) for server in referral.servers):
            return nearest
        return await self._zone_at(received, nearest) or nearest

    async def _glue_findings(self, received: Received, question: Question, referral: Referral) -> tuple[Finding, ...]:
        """RFC 9471 section 3.1. TCP tells glue that the server left out from glue that its zone lacks."""
        if not (missing := missing_glue(referral)):
            return ()
        fuller: Referral | None = referral
        if not received.tcp:
            again = await ask(self._transport, received.address, question, self._manner._replace(tcp=True))
            whole = None if again.problem else again.message
            fuller = classify(whole, referral.parent, *question).referral if whole else None
        causes = {"unknown": missing}
        if fuller and fuller.zone == referral.zone:
            omitted = list(dict.fromkeys(name for name, _ in omitted_glue(referral, fuller)))
            causes = {"omitted": omitted, "absent": [name for name in missing if name not in omitted]}
        where = (referral.zone, received.address, self._host)
        return tuple(
            finding("missing-glue", cause, *where, names=names_listing(names), hint="")
            for cause, names in causes.items()
            if names
        )


def _kind_of(message: Message, question: Question) -> Kind:
    """How the reply ends, where it is no referral. The rcode is that of an alias's target (RFC 6604 section 3)."""
    if message.rcode == NXDOMAIN:
        return Kind.NXDOMAIN
    kind = classify(message, ROOT, *question).kind
    if kind is not Kind.ALIAS:
        return Kind.ERROR if kind is Kind.REFERRAL else kind
    if any(rdtype == question[1] for _, rdtype in message.answer):
        return Kind.ANSWER
    return Kind.NODATA if any(rdtype == SOA for _, rdtype in message.authority) else Kind.ALIAS
