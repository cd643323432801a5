"""From a study to its findings and its view. No query is sent."""

from collections.abc import Iterator
from typing import NamedTuple

from .._protocol.addresses import LOOPBACK, Networks, split_port
from .._protocol.answers import Route
from .._protocol.causes import root_cause_first
from .._protocol.findings import Finding, finding
from .._protocol.text import listing, name_text
from .._resolver import Engine
from . import ds_records, servers, views
from .judge import judge_servers
from .reports import ZoneView
from .study import Study
from .trust import chain_facts

_LOOPBACK = Networks(LOOPBACK)

# In a cycle nobody was asked, and a zone that is not delegated has no referral to look for.
_MADE_NEEDLESS_BY = {
    ("unreachable-server", "all"): ("delegation-cycle", "no-glue"),
    ("not-tested", "serves-child"): ("not-delegated", "same-servers"),
}


class Conclusion(NamedTuple):
    study: Study
    view: ZoneView
    findings: list[Finding]  # the root cause first

    @property
    def answer_can_be_bogus(self) -> bool:
        """By a fault on the way to the question, as a broken denial of some other name is not."""
        above = (*self.study.findings, *self.study.trust.findings)
        is_bogus_above = any(found.code == "dnssec-bogus" for found in above)
        return is_bogus_above or any(visit.answer_is_bogus for visit in self.study.visits)


async def conclude(study: Study, engine: Engine) -> Conclusion:
    findings = [*study.findings, *study.parents.findings(), *study.trust.findings, *_untested(study)]
    if study.survey and study.survey.delegated:
        is_signed = study.trust.state == "secure"
        findings += servers.findings_of(study.survey, is_signed=is_signed, is_public=_is_public(study, engine))
        findings += await judge_servers(study.visits, study.zone, study.trust, engine) if is_signed else []
        findings += await ds_records.findings_of(study, engine)
    findings = root_cause_first(_without_false_leads(findings))
    return Conclusion(study, await _view(study, findings, engine), findings)


async def _view(study: Study, findings: list[Finding], engine: Engine) -> ZoneView:
    zone, survey = name_text(study.zone), study.survey
    is_bogus = any(found.code == "dnssec-bogus" and found.zone == zone for found in findings)
    state = study.trust.state
    if state == "insecure" and not study.visits and not study.parents.referral:
        state = "not tested"  # there is no such zone
    elif state == "secure" and not study.keys:
        state = "not tested"  # a DS alone proves nothing
    ds, keys = chain_facts(study.zone, study.trust.ds_set, study.keys)
    lacks_ds = any(found.code == "no-ds" for found in findings) or (ds and not any(d.matches_a_key for d in ds))
    return ZoneView(
        zone=zone,
        parent=name_text(study.above) if study.above else None,
        role="own",
        dnssec="bogus" if is_bogus else state,
        ds=ds,
        keys=keys,
        server_names=tuple(name_text(name) for name in survey.names if name) if survey else (),
        parent_rows=tuple(study.parents.rows()),
        servers=tuple(views.server_rows(survey, study.trust, findings)) if survey else (),
        wanted_ds=await ds_records.wanted(study, engine) if lacks_ds and study.above else (),
    )


def _untested(study: Study) -> Iterator[Finding]:
    addresses = [server.address for server in study.parent_servers if not server.queries]
    addresses += [visit.address for visit in study.visits if not visit.is_tested]
    if addresses and not any(found.cause == "time" for found in study.findings):
        yield finding("not-tested", "family", study.zone, servers=listing(list(dict.fromkeys(addresses))))


def _is_public(study: Study, engine: Engine) -> bool:
    """Under a parent that only insiders can reach, a zone may well be private too."""
    parents = [split_port(server.address)[0] for server in study.parent_servers]
    has_hidden_parent = bool(parents) and all(servers.is_private(host) or host in _LOOPBACK for host in parents)
    delegation = engine.delegation(study.zone)
    is_routed = delegation is not None and delegation.route in (Route.STUB, Route.FORWARD)
    return not (has_hidden_parent or is_routed or engine.policy.is_private(study.zone))


def _without_false_leads(findings: list[Finding]) -> list[Finding]:
    kinds = {(found.code, found.cause) for found in findings}
    return [found for found in findings if _MADE_NEEDLESS_BY.get((found.code, found.cause)) not in kinds]
