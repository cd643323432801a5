"""Whose fault it is that a referral lacks in-domain glue (RFC 9471 section 3.1).

One referral cannot tell, so several are compared. The resolver, the audits and `@SERVER` all do that here, and nothing
else makes a `missing-glue` finding. The cause is one of three:

omitted   another referral has the glue, so the server that left it out is at fault
absent    even a whole referral lacks it, so the parent zone does not have it
unknown   no whole referral could be had, because TCP failed

The resolver minds only a name server that has no address at all. The RFC asks for *all* available glue, so those who
test a server also mind one that lacks only some of its addresses.
"""

from collections.abc import Sequence
from typing import NamedTuple

from .._protocol.addresses import Address
from .._protocol.glue import Referral, missing_glue, omitted_glue
from .._protocol.names import Name
from .._protocol.text import listing, name_text, names_listing
from . import kinds
from .catalogue import FindingKind
from .finding import Finding, finding

_WORST_LAST = (kinds.GLUE_OMITTED, kinds.GLUE_MISSING_WITHOUT_TCP, kinds.GLUE_ABSENT)


class SeenReferral(NamedTuple):
    referral: Referral
    server: Address | None  # None if it comes from a zone file or the command line
    is_whole: bool  # no size limit applied, as over TCP
    server_name: Name = b""


def diagnose(seen: Sequence[SeenReferral], hint: str = "", *, every_address: bool = False) -> tuple[Finding, ...]:
    """Compare referrals to one zone. The hint goes on the last finding, which is the one that ends a resolution."""
    gaps: dict[tuple[FindingKind, Address | None, Name], dict[Name, None]] = {}
    first_to_show_it = None  # the parent zone's data is one fault, whichever of its servers showed it
    for one in seen:
        for name, kind in _gaps_in(one, seen, every_address=every_address).items():
            blamed = (first_to_show_it := first_to_show_it or one) if kind is kinds.GLUE_ABSENT else one
            gaps.setdefault((kind, blamed.server, blamed.server_name), {})[name] = None

    zone, in_order = seen[0].referral.zone, sorted(gaps, key=lambda gap: _WORST_LAST.index(gap[0]))
    is_all = any(len(missing_glue(one.referral)) == len(one.referral.servers) for one in seen)
    return tuple(
        finding(
            gap[0], zone, *gap[1:], names=names_listing(gaps[gap]), is_all=is_all, hint=hint * (gap == in_order[-1])
        )
        for gap in in_order
    )


def _gaps_in(one: SeenReferral, seen: Sequence[SeenReferral], *, every_address: bool) -> dict[Name, FindingKind]:
    """The name servers that lack glue in one referral, each with the cause."""
    sent, glueless = one.referral, missing_glue(one.referral)
    omitted = {name for other in seen for name, _ in omitted_glue(sent, other.referral)}
    absent = {name for other in seen if other.is_whole for name in missing_glue(other.referral)}
    if any(other.is_whole and other.server == one.server for other in seen):
        absent.update(glueless)  # TCP has worked, even if that referral lists other name servers
    causes = {}
    for server in sent.servers:
        if server.name in omitted and (every_address or server.name in glueless):
            causes[server.name] = kinds.GLUE_OMITTED
        elif server.name in glueless:
            causes[server.name] = kinds.GLUE_ABSENT if server.name in absent else kinds.GLUE_MISSING_WITHOUT_TCP
    return causes


def omitted_addresses(sent: Referral, fullest_here: Referral, fullest_anywhere: Referral) -> list[tuple[Name, Address]]:
    """For an audit, which has asked every server in every way: each address that this one has, and did not send.

    Another server's glue counts only for a name that has none here, since their copies of the zone may differ.
    """
    glueless = missing_glue(sent)
    elsewhere = [gap for gap in omitted_glue(sent, fullest_anywhere) if gap[0] in glueless]
    return omitted_glue(sent, fullest_here) or elsewhere


def omission(zone: Name, server: Address, host: Name, omitted: list[tuple[Name, Address]], hint: object) -> Finding:
    """The finding for what `omitted_addresses` has found."""
    names = listing([f"{name_text(name)} ({address})" for name, address in omitted])
    return finding(kinds.GLUE_OMITTED, zone, server, host, names=names, hint=hint)
