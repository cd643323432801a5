"""Decide whom the verdict blames, so that the picture can show that party in red and nobody else.

A finding's zone is the zone that it is about, which is not always the party that is at fault. A parent's server that
omits glue is found while the child is audited, and a dead forwarder is found while any zone is.
"""

from collections.abc import Sequence
from typing import NamedTuple

from .._audit.reports import CheckReport, WhyReport, ZoneSummary
from .._findings import kinds, traits
from .._findings.catalogue import Party, kind_of
from .._findings.causes import arrange, is_on_this_host
from .._findings.finding import Cycle, Finding, facts_of
from .._protocol.names import closest
from .._protocol.text import name_text, wire_name


class Blame(NamedTuple):
    """What the verdict's cause lies in. All is empty if nobody is at fault."""

    own_side: tuple[Finding, ...] = ()  # about the user's host, network, forwarder or clock
    zones: tuple[str, ...] = ()  # there are several only in a cycle
    servers: tuple[tuple[str, str | None], ...] = ()  # of that zone, by name and address; None is every address
    ds_of: str | None = None  # the zone whose DS records are wrong
    ds_tags: tuple[int, ...] = ()
    aliases: tuple[str, ...] = ()

    def includes_server(self, name: str, address: str | None) -> bool:
        return (name, None) in self.servers or (address is not None and address in (at for _, at in self.servers))


def blame(report: CheckReport | WhyReport) -> Blame:
    told = report.verdict.told
    if told is None or kind_of(told).party is Party.UNKNOWN:
        return Blame()
    group, symptoms = _with_its_group(told, report.findings)
    if all(found.severity == "info" for found in (*group, *symptoms)):
        return Blame()
    if is_on_this_host(told):
        return Blame(own_side=group)
    summary = _summary_of(told.zone, report.zones)
    if summary and (tags := _wrong_ds_tags(told, summary)):
        return Blame(ds_of=told.zone, ds_tags=tags)
    names = report.names if isinstance(report, WhyReport) else ()
    if traits.OF_ALL_ALIASES.matches(told):
        return Blame(aliases=names) if names[1:] else Blame(zones=(told.zone,))
    party, facts = party_to(told, report.zones) or told.zone, facts_of(told)
    if kinds.DANGLING_ALIAS.matches(told):
        return Blame(zones=(party,), aliases=(str(facts.get("name")),))
    if kinds.DELEGATION_CYCLE.matches(told):
        cycle = facts.get("cycle")
        in_the_cycle = list(map(name_text, cycle.zones)) if isinstance(cycle, Cycle) else []
        return Blame(zones=tuple(zone.zone for zone in report.zones if zone.zone in in_the_cycle) or (party,))
    if kinds.NOT_DELEGATED.matches(told) and party == told.zone:  # the servers that say so are right
        return Blame(zones=(party,))
    own_symptoms = [found for found in symptoms if party_to(found, report.zones) == party == told.zone]
    servers = (server for found in (*group, *own_symptoms) for server in _servers_in(found, summary))
    return Blame(zones=(party,), servers=tuple(dict.fromkeys(servers)))


def party_to(found: Finding, zones: Sequence[ZoneSummary]) -> str | None:
    """The zone whose owner or operator must act on a finding, or None if it is the user who must."""
    if is_on_this_host(found):
        return None
    summary = _summary_of(found.zone, zones)
    if summary is None or summary.parent is None:
        return found.zone
    if kind_of(found).party is Party.PARENT:
        return summary.parent
    if kinds.NOT_DELEGATED.matches(
        found
    ):  # if no server of the parent knows the zone, it was never registered, or lapsed
        return summary.parent if summary.servers else found.zone
    at_the_parent = {row.address for row in summary.parent_rows} - {row.address for row in summary.servers}
    is_the_parents_server = found.server in at_the_parent and _names_its_server(found)
    return summary.parent if is_the_parents_server else found.zone


def who_must_fix(found: Finding) -> str:
    """The party in words, for a finding of the resolver, which has no audit of the zones to go by."""
    if is_on_this_host(found):
        return "You: the fault is in this host, its network or its forwarder."
    if kind_of(found).party is Party.UNKNOWN:
        return "Not known: either this host's network or the servers on the way were slow."
    if found.zone == ".":
        return "Probably you: a fault of the root is far rarer than one of this host's network or settings."
    if kind_of(found).party is Party.PARENT:
        return f"The operator of the zone above {found.zone}"
    return f"The owner or operator of {found.zone}"


def zone_of(name: str, zones: Sequence[ZoneSummary]) -> str | None:
    """The deepest of the zones that holds the name."""
    zone = closest(wire_name(name), {wire_name(summary.zone) for summary in zones})
    return name_text(zone) if zone else None


def _summary_of(zone: str, zones: Sequence[ZoneSummary]) -> ZoneSummary | None:
    return next((summary for summary in zones if summary.zone == zone), None)


def _with_its_group(told: Finding, findings: Sequence[Finding]) -> tuple[tuple[Finding, ...], list[Finding]]:
    """The findings that the verdict tells as one, and their symptoms."""
    for cause, symptoms in arrange(findings):
        if told in cause.findings:
            return cause.findings, [found for symptom in symptoms for found in symptom.findings]
    return (told,), []


def _names_its_server(found: Finding) -> bool:
    """Other findings only note the server at which they were seen."""
    return "server" in kind_of(found).blanks


def _wrong_ds_tags(told: Finding, summary: ZoneSummary) -> tuple[int, ...]:
    if traits.OF_ONE_DS.matches(told):
        return tuple(ds.tag for ds in summary.ds if ds.tag == facts_of(told).get("tag"))
    keys_are_known = bool(summary.keys) or traits.NO_MATCHING_KEY.matches(told)
    if kinds.DNSSEC_BOGUS.matches(told) and keys_are_known and not any(map(summary.is_secured_by, summary.ds)):
        return tuple(ds.tag for ds in summary.ds)
    return ()


def _servers_in(found: Finding, summary: ZoneSummary | None) -> list[tuple[str, str | None]]:
    rows = summary.servers if summary and summary.zone == found.zone else ()
    if kinds.GLUE_ABSENT.matches(found):
        unglued = {row.name for row in rows if row.glue == "missing"} - {row.name for row in rows if row.glue == "ok"}
        return [(name, None) for name in sorted(unglued)]
    if found.server and (_names_its_server(found) or any(row.address == found.server for row in rows)):
        return [(found.server_name or "", found.server)]
    name = facts_of(found).get("name")
    return [(row.name, None) for row in rows if row.name == name]
