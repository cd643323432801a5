"""What a survey shows of a zone's servers as a set: their names, their addresses, and whether they agree."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import TypeVar

from .._protocol.addresses import SITE_LOCAL, Networks, family, split_port
from .._protocol.codes import SOA
from .._protocol.findings import Finding, finding
from .._protocol.glue import GlueKind
from .._protocol.names import Name, is_within
from .._protocol.records import split_rdata
from .._protocol.text import listing, name_text, names_listing, question_text, rcode_text
from .parents import difference
from .survey import Survey
from .visit import Visit, is_authoritative
from .visit_faults import faults_of

Value = TypeVar("Value")

_PRIVATE = Networks(SITE_LOCAL)
_LIKE_AN_ADDRESS = re.compile(r"(\d{1,3}\.){4}|[0-9a-f]*:[0-9a-f:]+\.")  # a zone file may have added its origin


def is_private(address: str) -> bool:
    return split_port(address)[0] in _PRIVATE


def findings_of(survey: Survey, *, is_signed: bool, is_public: bool) -> Iterator[Finding]:
    zone, visits = survey.zone, list(survey.visits.values())
    tested = [visit for visit in visits if visit.is_tested]
    for name in survey.names:
        yield from _name_findings(survey, name)
    for address, name in survey.forbidden.items():
        yield finding("unreachable-server", "forbidden", zone, address, name)
    for visit in tested:
        yield from faults_of(visit, is_signed=is_signed, is_public=is_public and not is_private(visit.address))
    serving = [visit for visit in tested if visit.serves_the_zone]
    if not serving and len(tested) == len(visits):
        any_replied = any(visit.has_replied for visit in tested)
        yield finding("lame-server" if any_replied else "unreachable-server", "all", zone)
    if not serving:  # then the fault in a zone that holds their names is the root cause
        failures = (host.failure for name, host in survey.hosts.items() if not is_within(name, zone))
        yield from (failure for failure in failures if failure and failure.code != "delegation-cycle")
    yield from _mismatches(survey, serving)
    yield from _disagreements(serving)
    if is_public:
        yield from _address_findings(survey)


def _name_findings(survey: Survey, name: Name) -> Iterator[Finding]:
    zone, host, listed, text = survey.zone, survey.hosts.get(name), survey.delegated.get(name), name_text(name)
    glue = listed.glue if listed else ()
    if host is None:
        return
    if host.is_alias:
        yield finding("server-is-alias", "cname", zone, name=text)
    if host.unregistered:
        yield finding("unregistered-domain", "nxdomain", zone, name=text, domain=name_text(host.unregistered))
    elif host.failure:
        lacks_glue = listed is not None and listed.kind is GlueKind.IN_DOMAIN  # which is reported, and says more
        if not (glue or host.addresses or lacks_glue or host.failure.code == "delegation-cycle"):
            yield finding(
                "unreachable-server", "no-address", zone, name=text, error=f"{host.failure.code} in {host.failure.zone}"
            )
    elif not host.addresses and glue and is_within(name, zone):
        yield finding("address-not-in-child", "missing", zone, name=text, glue=listing(list(glue)))
    elif not host.addresses and not glue:
        problem = "it has no A or AAAA record" if host.exists else "the name does not exist"
        if _LIKE_AN_ADDRESS.match(text):
            problem = "an NS record must hold a host name, not an IP address"
        yield finding("unreachable-server", "no-address", zone, name=text, error=problem)
    elif glue and set(glue) != set(host.addresses):
        stale = next((address for address in glue if address not in host.addresses), None)
        facts = {"name": text, "glue": listing(list(glue)), "actual": listing(host.addresses) or "none"}
        yield finding("stale-glue", "differs", zone, stale, name, **facts)


def _address_findings(survey: Survey) -> Iterator[Finding]:
    zone, by_name = survey.zone, {name: frozenset(survey.addresses_of(name)) for name in survey.delegated}
    for visit in survey.visits.values():
        if is_private(visit.address):
            yield visit.finding("private-address", "server")
    addresses = sorted(frozenset().union(*by_name.values()))
    families = Counter(map(family, addresses))
    if len(by_name) == 1:
        yield finding("single-server", "one-name", zone, name=names_listing(by_name))
    elif addresses and max(families.values()) == 1 and frozenset.intersection(*by_name.values()):
        yield finding("single-server", "one-address", zone, names=names_listing(by_name), address=listing(addresses))
    if addresses and all(by_name.values()) and 4 not in families:
        yield finding("ipv6-only", "servers", zone)


def _own_names(visit: Visit) -> frozenset[str] | None:
    own = visit.records("NS")
    return frozenset(name_text(rdata.lower()) for rdata in own.rdatas) if own else None


def _mismatches(survey: Survey, serving: list[Visit]) -> Iterator[Finding]:
    delegated = frozenset(name_text(name) for name in survey.delegated if name)
    for visit in serving if delegated else ():
        if (own := _own_names(visit)) and own != delegated:
            yield visit.finding("ns-mismatch", "child", difference=difference(own, delegated))
        elif own is None and is_authoritative(visit.attempts.get("NS")) and visit.soa:
            yield visit.finding("ns-mismatch", "child", difference="it has none")


def _disagreements(serving: list[Visit]) -> Iterator[Finding]:
    """Each is put on the servers that lag, or else on the fewer. Addresses may vary by server, as a CDN's do."""
    by_primary: dict[bytes, list[Visit]] = {}  # providers that share a zone count their serials apart
    for visit in serving:
        if visit.soa:
            by_primary.setdefault(split_rdata(SOA, visit.soa)[0][0].lower(), []).append(visit)
    for visits in by_primary.values():
        first = visits[0].serial or 0
        newest = max(visits, key=lambda visit: ((visit.serial or 0) - first + 2**31) % 2**32)  # RFC 1982
        for visit in visits:
            if visit.serial != newest.serial:
                yield visit.finding("servers-disagree", "serial", serial=visit.serial, other=newest.serial)
    for visit, own, usual in _odd_ones(serving, _own_names):
        yield visit.finding("servers-disagree", "ns-set", difference=difference(own, usual))
    for label in ("question", "denial"):
        for visit, rcode, other in _odd_ones(serving, _rcode_for(label)):
            question = question_text(*visit.attempts[label].question)
            yield visit.finding("servers-disagree", "rcode", question=question, rcode=rcode, other=other)


def _rcode_for(label: str) -> Callable[[Visit], str | None]:
    def rcode(visit: Visit) -> str | None:
        attempt = visit.attempts.get(label)
        if attempt is None or attempt.message is None or not is_authoritative(attempt):
            return None
        if attempt.message.answer:  # the rcode of an alias is that of its target, which not all servers follow
            return "NOERROR"
        is_compact = label == "denial" and any(rrset.signatures for rrset in attempt.message.authority.values())
        return "NXDOMAIN" if is_compact else rcode_text(attempt.message.rcode)  # RFC 9824

    return rcode


def _odd_ones(visits: list[Visit], value_of: Callable[[Visit], Value | None]) -> Iterator[tuple[Visit, Value, Value]]:
    """On a tie, the newest copy is taken to be right, and one that has the name."""
    values = {visit: value for visit in visits if (value := value_of(visit)) is not None}
    counts = Counter(values.values())
    if len(counts) > 1:
        best = max(values, key=lambda visit: (counts[values[visit]], visit.serial or 0, values[visit] == "NOERROR"))
        yield from ((visit, value, values[best]) for visit, value in values.items() if value != values[best])
