"""Whose fault it is that a referral lacks in-domain glue (RFC 9471 section 3.1).

One referral cannot tell, so the resolver and the audits compare several. The cause is one of three:

omitted   another referral has the glue, so the server that left it out is at fault
absent    even a whole referral lacks it, so the parent zone does not have it
unknown   no whole referral could be had, because TCP failed
"""

from collections.abc import Sequence
from typing import NamedTuple

from .._protocol.addresses import Address
from .._protocol.glue import Referral, missing_glue, omitted_glue
from .._protocol.names import Name
from .._protocol.text import names_listing
from . import kinds
from .catalogue import FindingKind
from .finding import Finding, finding

_WORST_LAST = (kinds.GLUE_OMITTED, kinds.GLUE_MISSING_WITHOUT_TCP, kinds.GLUE_ABSENT)


class SeenReferral(NamedTuple):
    referral: Referral
    server: Address | None  # None if it comes from a zone file or the command line
    is_whole: bool  # no size limit applied, as over TCP


def diagnose(seen: Sequence[SeenReferral], hint: str = "") -> tuple[Finding, ...]:
    """Compare referrals to one zone. The hint goes on the last finding, which is the one that ends a resolution."""
    available = {server.name for one in seen for server in one.referral.servers if server.glue}
    absent = {name for one in seen if one.is_whole for name in missing_glue(one.referral)}
    gaps: dict[tuple[FindingKind, Address | None], dict[Name, None]] = {}
    blamed: dict[
        FindingKind, Address | None
    ] = {}  # the parent zone's data is one fault, whichever of its servers showed it
    for referral, sender, _ in seen:
        for name in missing_glue(referral):
            cause = (
                kinds.GLUE_OMITTED
                if name in available
                else kinds.GLUE_ABSENT
                if name in absent
                else kinds.GLUE_MISSING_WITHOUT_TCP
            )
            server = blamed.setdefault(cause, sender) if cause is kinds.GLUE_ABSENT else sender
            gaps.setdefault((cause, server), {})[name] = None
    findings = []
    for number, (cause, server) in enumerate(sorted(gaps, key=lambda gap: _WORST_LAST.index(gap[0])), 1):
        facts: dict[str, object] = {
            "names": names_listing(gaps[cause, server]),
            "hint": hint if number == len(gaps) else "",
        }
        facts["is_all"] = any(len(missing_glue(one.referral)) == len(one.referral.servers) for one in seen)
        findings.append(finding(cause, seen[0].referral.zone, server, **facts))
    return tuple(findings)


def omitted_addresses(sent: Referral, fullest_here: Referral, fullest_anywhere: Referral) -> list[tuple[Name, Address]]:
    """An audit is stricter than the resolver: a server must send every address that it is known to have.

    Another server's glue counts only for a name that has none here, since their copies of the zone may differ.
    """
    glueless = missing_glue(sent)
    elsewhere = [gap for gap in omitted_glue(sent, fullest_anywhere) if gap[0] in glueless]
    return omitted_glue(sent, fullest_here) or elsewhere
