"""The entries of a cache file. Every key and word is spelled out here, so no change elsewhere alters the format."""

import socket
from typing import TypeVar

from .._cache.answers import NO_CUT, VALIDATED_DS
from .._cache.entries import Answer, Caveat, Delegation, Route, Security
from .._cache.snapshot import Entry, Node, RoundTrip
from .._findings.finding import Finding
from .._findings.kinds import CATALOGUE
from .._protocol.addresses import Address
from .._protocol.codes import AAAA, CNAME, HTTPS, MX, RRSIG, TXT, A
from .._protocol.glue import GlueKind, NameServer, Referral
from .._protocol.names import LONGEST_NAME, ROOT, Name, is_below
from .._protocol.records import LAYOUTS, RRset, split_rdata
from .._protocol.replies import ReplyKind
from .files import Fields, bad, choice, each, field, from_hex, seconds, whole

_Value = TypeVar("_Value")

_TYPES, _TTLS, _LONGEST_LABEL = 1 << 16, 1 << 32, 63

_NOTES = {"chain-link": VALIDATED_DS, "no-cut": NO_CUT}
_KINDS = {
    "answer": ReplyKind.ANSWER,
    "alias": ReplyKind.ALIAS,
    "nodata": ReplyKind.NODATA,
    "nxdomain": ReplyKind.NXDOMAIN,
    "yxdomain": ReplyKind.YXDOMAIN,
}
_SECURITIES = {"unchecked": Security.UNCHECKED, "insecure": Security.INSECURE, "secure": Security.SECURE}
_CAVEATS = {"none": Caveat.NONE, "signed-zone": Caveat.SIGNED_ZONE, "for-cd-only": Caveat.FOR_CD_ONLY}
_ROUTES = {"referral": Route.REFERRAL, "hints": Route.HINTS}
_GLUE_KINDS = {"in-domain": GlueKind.IN_DOMAIN, "sibling": GlueKind.SIBLING, "unrelated": GlueKind.UNRELATED}


def to_fields(entry: Entry) -> Fields:
    if isinstance(entry, Node):
        answers = [{"under": _type_word(key)} | _answer_fields(answer) for key, answer in entry.answers.items()]
        return {"entry": "name", "name": entry.name.hex(), "answers": answers}
    if isinstance(entry, Delegation):
        return _delegation_fields(entry)
    return {
        "entry": "server",
        "address": entry.address,
        "round_trip": entry.seconds,
        "variation": entry.variation,
        "expires": entry.expires,
    }


def with_aliases_by_type(entry: Entry) -> Entry:
    """Older files keep an alias once, under CNAME. It gets the types that browsers and mail servers ask for."""
    if not isinstance(entry, Node) or (alias := entry.answers.get(CNAME)) is None or alias.kind is not ReplyKind.ANSWER:
        return entry
    rdtypes = (A, AAAA, HTTPS) if alias.name == alias.zone else (A, AAAA, HTTPS, MX, TXT)
    aliases = {rdtype: alias._replace(type=rdtype, kind=ReplyKind.ALIAS) for rdtype in rdtypes}
    own = {key: answer for key, answer in entry.answers.items() if not (answer.outdated and key in aliases)}
    return Node(entry.name, aliases | own)


def from_fields(fields: Fields) -> Entry:
    """Raises Unusable."""
    match fields.get("entry"):
        case "name":
            name = _name(fields, "name")
            return Node(name, {_type(one, "under"): _answer(one, name) for one in each(fields, "answers", dict)})
        case "delegation":
            return _delegation(fields)
        case "server":
            round_trip, variation = seconds(fields, "round_trip", 0), seconds(fields, "variation", 0)
            return RoundTrip(_text(fields, "address"), round_trip, variation, seconds(fields, "expires"))
    raise bad("entry")


def _word(words: dict[str, _Value], value: _Value) -> str:
    return next(word for word, meaning in words.items() if meaning == value)


def _type_word(rdtype: int) -> int | str:
    return rdtype if rdtype >= 0 else _word(_NOTES, rdtype)


def _unless_empty(**fields: object) -> Fields:
    return {key: value for key, value in fields.items() if value}


def _answer_fields(answer: Answer) -> Fields:
    return {
        "type": _type_word(answer.type),
        "kind": _word(_KINDS, answer.kind),
        "zone": answer.zone.hex(),
        "ttl": answer.ttl,
        "expires": answer.expires,
        "security": _word(_SECURITIES, answer.security),
    } | _unless_empty(
        records=[_rrset_fields(rrset) for rrset in answer.records],
        authority=[_rrset_fields(rrset) for rrset in answer.authority],
        findings=[_finding_fields(found) for found in answer.findings],
        source=answer.source,
        caveat=answer.caveat and _word(_CAVEATS, answer.caveat),
        unsigned_cut=answer.unsigned_cut,
        outdated=answer.outdated,
    )


def _answer(fields: Fields, name: Name) -> Answer:
    answer = Answer(
        name=name,
        type=_type(fields, "type"),
        kind=choice(fields, "kind", _KINDS),
        records=tuple(map(_rrset, each(fields, "records", dict))),
        authority=tuple(map(_rrset, each(fields, "authority", dict))),
        zone=_name(fields, "zone"),
        ttl=whole(fields, "ttl", _TTLS),
        expires=seconds(fields, "expires"),
        findings=_findings(fields),
        security=choice(fields, "security", _SECURITIES),
        unsigned_cut=field(fields, "unsigned_cut", bool, False),
        source=_text(fields, "source", ""),
        caveat=choice(fields, "caveat", _CAVEATS, "none"),
        outdated=field(fields, "outdated", bool, False),
    )
    if answer.kind in (ReplyKind.ANSWER, ReplyKind.ALIAS) and not answer.records:
        raise bad("records")
    return answer


def _rrset_fields(rrset: RRset) -> Fields:
    fields = {"name": rrset.name.hex(), "type": rrset.type, "ttl": rrset.ttl, "data": [*map(bytes.hex, rrset.rdatas)]}
    return fields | {"signatures": [*map(bytes.hex, rrset.signatures)]} if rrset.signatures else fields


def _rrset(fields: Fields) -> RRset:
    rdtype = whole(fields, "type", _TYPES)
    if not (rdatas := _rdatas(fields, "data", rdtype)):
        raise bad("data")
    return RRset(
        name=_name(fields, "name"),
        type=rdtype,
        ttl=whole(fields, "ttl", _TTLS),
        rdatas=rdatas,
        signatures=_rdatas(fields, "signatures", RRSIG),
    )


def _delegation_fields(delegation: Delegation) -> Fields:
    referral = delegation.referral
    return {
        "entry": "delegation",
        "zone": referral.zone.hex(),
        "parent": referral.parent.hex(),
        "servers": [
            {"name": server.name.hex(), "kind": _word(_GLUE_KINDS, server.kind), "glue": server.glue}
            for server in referral.servers
        ],
        "ttl": referral.ttl,
        "route": _word(_ROUTES, delegation.route),
        "learned": delegation.learned,
        "expires": delegation.expires,
        "since": delegation.since,
        "parent_since": delegation.parent_since,
    } | _unless_empty(
        source=delegation.source,
        over_tcp=delegation.over_tcp,
        findings=[_finding_fields(found) for found in delegation.findings],
        ds=delegation.ds and _answer_fields(delegation.ds),
        spares=delegation.spares,
        has_replied=delegation.servers_have_answered,
    )


def _delegation(fields: Fields) -> Delegation:
    zone, parent = _name(fields, "zone"), _name(fields, "parent")
    if not (is_below(zone, parent) or zone == parent == ROOT):  # the way up must end
        raise bad("parent")
    servers = tuple(
        NameServer(name=_name(one, "name"), kind=choice(one, "kind", _GLUE_KINDS), glue=_addresses(one, "glue"))
        for one in each(fields, "servers", dict)
    )
    if not servers:
        raise bad("servers")
    return Delegation(
        referral=Referral(zone=zone, parent=parent, servers=servers, ttl=whole(fields, "ttl", _TTLS)),
        route=choice(fields, "route", _ROUTES),
        expires=seconds(fields, "expires"),
        source=_text(fields, "source", ""),
        over_tcp=field(fields, "over_tcp", bool, False),
        findings=_findings(fields),
        ds=_answer(field(fields, "ds", dict), zone) if "ds" in fields else None,
        spares=_addresses(fields, "spares"),
        learned=seconds(fields, "learned"),
        since=seconds(fields, "since"),
        parent_since=None if fields.get("parent_since", 0) is None else seconds(fields, "parent_since"),
        servers_have_answered=field(fields, "has_replied", bool, False),
    )


def _finding_fields(found: Finding) -> Fields:
    fields = {"code": found.code, "cause": found.cause, "zone": found.zone, "message": found.message}
    return fields | _unless_empty(server=found.server, server_name=found.server_name)


def _findings(fields: Fields) -> tuple[Finding, ...]:
    findings = []
    for one in each(fields, "findings", dict):
        code, cause = _text(one, "code"), _text(one, "cause")
        if listed := CATALOGUE.get((code, cause)):  # another release may know more of them
            found = Finding(
                code=code,
                cause=cause,
                severity=listed.severity,
                zone=_text(one, "zone"),
                server=_text(one, "server", "") or None,
                message=_text(one, "message"),
                rfc=listed.rfc,
                server_name=_text(one, "server_name", "") or None,
            )
            findings.append(found)
    return tuple(findings)


def _type(fields: Fields, key: str) -> int:
    return choice(fields, key, _NOTES) if isinstance(fields.get(key), str) else whole(fields, key, _TYPES)


def _text(fields: Fields, key: str, default: str | None = None) -> str:
    if not (text := field(fields, key, str, default)).isprintable():
        raise bad(key)
    return text


def _name(fields: Fields, key: str) -> Name:
    if not _is_name(name := from_hex(field(fields, key, str), key)):
        raise bad(key)
    return name


def _is_name(name: bytes) -> bool:
    at, last = 0, len(name) - 1
    while at < last and 0 < name[at] <= _LONGEST_LABEL:
        at += name[at] + 1
    return at == last < LONGEST_NAME and not name[at]


def _rdatas(fields: Fields, key: str, rdtype: int) -> tuple[bytes, ...]:
    rdatas = tuple([from_hex(text, key) for text in each(fields, key, str)])
    for rdata in rdatas:
        if len(rdata) >= 1 << 16 or (rdtype in LAYOUTS and not _fits_layout(rdtype, rdata)):
            raise bad(key)
    return rdatas


def _fits_layout(rdtype: int, rdata: bytes) -> bool:
    """The rest of the resolver relies on the scanner having checked this."""
    try:
        parts = split_rdata(rdtype, rdata)
    except IndexError:
        return False
    length = 0
    for (part, is_name), size in zip(parts, LAYOUTS[rdtype], strict=True):
        if len(part) < size or (is_name and not _is_name(part)):
            return False
        length += len(part)
    return length == len(rdata)


def _addresses(fields: Fields, key: str) -> tuple[Address, ...]:
    addresses = tuple(each(fields, key, str))
    try:
        for address in addresses:
            socket.inet_pton(socket.AF_INET6 if ":" in address else socket.AF_INET, address)
    except (OSError, ValueError):
        raise bad(key) from None
    return addresses
