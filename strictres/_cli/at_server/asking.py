"""`strictres @SERVER`: put the questions to that server alone, and judge the glue in its referrals."""

from collections.abc import Sequence
from typing import NamedTuple

from ... import _timers
from ..._assemble import build_engine, transport_for
from ..._audit.collect.exchange import QueryOptions, Response, ask
from ..._config.settings import Settings
from ..._errors import InputError
from ..._findings.finding import Finding
from ..._findings.missing_glue import SeenReferral, diagnose
from ..._input.questions import parse_name
from ..._input.servers import Server, require_family
from ..._protocol import addresses
from ..._protocol.addresses import Address
from ..._protocol.codes import AA, AAAA, IN, NOERROR, NXDOMAIN, RA, SOA, A
from ..._protocol.glue import Referral, missing_glue
from ..._protocol.names import ROOT, Name, ancestors, is_within, parent
from ..._protocol.replies import USELESS, ReplyKind, classify
from ..._protocol.scanner import Message
from ..._protocol.text import name_text
from ..._resolver import Question
from ..._trace.report import Report
from ..._transport import Transport
from .. import Status
from ..dig_options import DigOptions
from ..layout import Layout
from ..options import checked_policy
from ..results import Output
from ..runner import run_in_order
from ..terminal import print_json, warn
from .query import query_options
from .reply import ServerReply

_AT_ONCE = 4  # as in an audit
_MOST_ADDRESSES = 4  # of a server's name; each may take the whole timeout
_ADDRESS_TYPES = {"any": (A, AAAA), "ipv4": (A,), "ipv6": (AAAA,)}


class Target(NamedTuple):
    """Whom to ask and how, in a form that can be sent to a worker."""

    host: Name  # empty where the server was given by address
    candidates: list[Address]
    options: QueryOptions
    layout: Layout


def find_target(dig: DigOptions, settings: Settings, output: Output) -> Target | None:
    """If the server's name has no address, the reason has been printed."""
    if settings.demo and (dig.tls or dig.rdclass != IN):
        raise InputError("the servers of --demo have no TLS, and no class but IN")
    options = query_options(dig, settings.timeout, dnssec_ok=output.proof)
    host = dig.server[0].host if isinstance(dig.server[0].host, bytes) else b""
    candidates = _addresses_of(dig.server, settings, transport_for(settings))
    if not candidates:
        return None
    return Target(host, _over_tls(host, candidates, dig, settings) if dig.tls else candidates, options, output.layout)


def ask_server(questions: Sequence[Question], dig: DigOptions, settings: Settings, output: Output) -> Status:
    if not (target := find_target(dig, settings, output)):
        return Status.FAILED
    gap = ""

    def show(reply: ServerReply) -> Status:
        nonlocal gap
        if output.as_json:
            print_json(reply.to_dict())
            return status_of(reply)
        if text := reply.text(short=output.short):
            print(gap + text, end="", flush=True)
            gap = "" if output.is_terse else "\n"
        for warning in reply.warnings(short=output.is_terse):
            warn(warning)
        if settings.demo and reply.response.message is None:
            warn("--demo reaches only its own servers, such as the root at @198.51.100.1")
        return status_of(reply)

    return run_in_order(questions, Client(server_transport(dig, settings), target).reply_to, show, _AT_ONCE)


def _addresses_of(servers: Sequence[Server], settings: Settings, transport: Transport) -> list[Address]:
    """In the order in which to try them. If a name has none, the reason has been printed."""
    found: list[Address] = []
    for host, port in servers:
        if isinstance(host, bytes):
            found += [addresses.with_port(each, port) for each in _timers.run(_look_up, host, settings, transport)]
        elif settings.family in ("any", f"ipv{addresses.family(host)}"):
            found.append(addresses.with_port(host, port))
    if not found:
        require_family(servers[0], settings.family)
    return found


def server_transport(dig: DigOptions, settings: Settings) -> Transport:
    if not dig.tls:
        return transport_for(settings)
    import ssl

    from ..._transport.tls import TlsTransport
    from ..._transport.tls_trust import loaded_trust

    if _checks_the_certificate(dig, settings):
        context = loaded_trust(dig.values.get("tls-ca", settings.tls_ca))
    else:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        context.set_alpn_protocols(["dot"])
    return TlsTransport(transport_for(settings), context)


def _checks_the_certificate(dig: DigOptions, settings: Settings) -> bool:
    """As in dig, it is checked only on request."""
    return dig.is_on("tls-ca") or dig.is_on("tls-hostname") or bool(settings.tls_ca)


def _over_tls(host: Name, candidates: list[Address], dig: DigOptions, settings: Settings) -> list[Address]:
    from ..._transport.tls_trust import load_trust

    if _checks_the_certificate(dig, settings):
        load_trust(dig.values.get("tls-ca", settings.tls_ca))  # a bad file is reported before any worker starts
    else:
        warn("the server's certificate is not checked; to check it, add +tls-ca or +tls-hostname=NAME")
    if dig.is_on("tls-hostname"):
        host = parse_name(dig.values["tls-hostname"])
    hostname = name_text(host).removesuffix(".") if host else ""
    return [
        addresses.with_tls(address, port, hostname or address.partition("%")[0])
        for address, port in map(addresses.split_port, candidates)
    ]


def status_of(reply: ServerReply) -> Status:
    if reply.response.truncated and not reply.response.problem:  # +ignore asked for just that
        return Status.OK
    if reply.kind is None or reply.kind in USELESS or reply.response.problem:
        return Status.FAILED
    if reply.kind in (ReplyKind.ANSWER, ReplyKind.ALIAS, ReplyKind.REFERRAL):
        return Status.of_audit(reply.findings)
    return Status.NEGATIVE


async def _look_up(host: Name, settings: Settings, transport: Transport) -> list[str]:
    """Resolve the server's name to its addresses. If there are none, print why."""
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
    usable = [each for each in found if engine.policy.may_query_as(host, each)]
    if found and not usable:
        warn(f"{name_text(host)} has the local or group address {found[0]}; to ask it all the same, give @{found[0]}")
    elif not found:
        warn(f"found no address for the server {name_text(host)}: {reason}")
    return usable


class Client:
    def __init__(self, transport: Transport, target: Target) -> None:
        self._transport = transport
        self._host, self._candidates, self._options, self._layout = target

    async def reply_to(self, question: Question) -> ServerReply:
        response = await self._ask_any_address(question)
        reply = ServerReply(question, self._host, response, self._options.rdclass, self._layout)
        message = response.message
        if message is None or response.truncated:
            return reply
        referral = classify(message, ROOT, *question).referral if message.rcode == NOERROR else None
        if referral is None:
            return reply._replace(kind=_kind_of(message, question))
        # With AA, the NS set may be the server's own, beside an empty answer (RFC 2308 section 2.2.1).
        if message.flags & AA and await self._zone_at(response, referral.zone) == referral.zone:
            return reply._replace(kind=ReplyKind.NODATA)
        referral = classify(message, await self._parent_in(response, referral), *question).referral or referral
        is_from_a_cache = message.flags & RA  # which owes no glue
        findings = () if is_from_a_cache else await self._glue_findings(response, question, referral)
        return reply._replace(kind=ReplyKind.REFERRAL, referral=referral, findings=findings)

    async def _ask_any_address(self, question: Question) -> Response:
        failed: list[Response] = []
        for address in self._candidates:
            response = await ask(self._transport, address, question, self._options)
            if response.size:
                break
            failed.append(response)
        else:
            response = failed.pop(0)  # the others may only be of a family that this host lacks
        return response._replace(notes=(*(f"{each.address}: {each.problem}" for each in failed), *response.notes))

    async def _zone_at(self, response: Response, name: Name) -> Name | None:
        """Ask the server which of its own zones holds the name."""
        options = self._options._replace(flags=0, tcp=response.tcp, keeps_truncated=False)
        message = (await ask(self._transport, response.address, (name, SOA), options)).message
        sets = message.answer | message.authority if message else {}
        return next((zone for zone in ancestors(name) if (zone, SOA) in sets), None)

    async def _parent_in(self, response: Response, referral: Referral) -> Name:
        """The zone that a referral comes from. The server is asked only if the kind of some glue depends on it."""
        nearest = parent(referral.zone)
        if all(is_within(server.name, nearest) for server in referral.servers):
            return nearest
        return await self._zone_at(response, nearest) or nearest

    async def _glue_findings(self, response: Response, question: Question, referral: Referral) -> tuple[Finding, ...]:
        """RFC 9471 section 3.1. TCP tells glue that the server left out from glue that its zone lacks."""
        if not missing_glue(referral):
            return ()
        seen = [SeenReferral(referral, response.address, response.tcp, self._host)]
        if not response.tcp:
            again = await ask(self._transport, response.address, question, self._options._replace(tcp=True))
            whole = None if again.problem else again.message
            fuller = classify(whole, referral.parent, *question).referral if whole else None
            if fuller and fuller.zone == referral.zone:
                seen.append(SeenReferral(fuller, response.address, True, self._host))
        return diagnose(seen, every_address=True)


def _kind_of(message: Message, question: Question) -> ReplyKind:
    """How the reply ends, where it is no referral. The rcode is that of an alias's target (RFC 6604 section 3)."""
    if message.rcode == NXDOMAIN:
        return ReplyKind.NXDOMAIN
    kind = classify(message, ROOT, *question).kind
    if kind is not ReplyKind.ALIAS:
        return ReplyKind.ERROR if kind is ReplyKind.REFERRAL else kind
    if any(rdtype == question[1] for _, rdtype in message.answer):
        return ReplyKind.ANSWER
    return ReplyKind.NODATA if any(rdtype == SOA for _, rdtype in message.authority) else ReplyKind.ALIAS
