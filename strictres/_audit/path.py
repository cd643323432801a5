"""The zones that a name and its aliases lie in, and what is wrong where the path ends."""

from .._policy.registries import is_registry
from .._protocol.answers import Answer
from .._protocol.codes import DNSKEY, DS, SOA, A
from .._protocol.findings import Finding, finding
from .._protocol.names import ROOT, Name, ancestors, is_below, is_within, parent, steps_down
from .._protocol.replies import Kind
from .._protocol.text import name_text, type_text, wire_name
from .._resolver import Engine, Outcome, Question
from .check import Checker
from .hosts import zone_in

_MOST_EMPTY_NAMES = 3


class Path:
    """`names` are the name and then each alias. What `follow` has found stays, should it be cancelled."""

    def __init__(self, names: list[Name], scout: Engine, checker: Checker) -> None:
        self.names = names
        self._scout, self._checker, self._hosts = scout, checker, checker.hosts
        self.questions: dict[Name, Question] = {}  # for the servers of each zone
        self.findings: list[Finding] = []

    async def follow(self, rdtype: int, scouted: Outcome) -> None:
        """Where the path breaks off, that zone is the last."""
        previous: tuple[Name, Name] | None = None  # an alias, and its zone
        for name in self.names:
            if self._scout.policy.local.answer(name, rdtype) or self._checker.is_forwarded(name):
                previous = None
                continue
            is_last = name == self.names[-1]
            zone = await self._zone_of(parent(name) if rdtype == DS else name, scouted.failure if is_last else None)
            if is_last and scouted.chain:
                zone = await self._look_at_the_end(scouted.chain[-1], zone, previous)
            if zone != ROOT or name == ROOT:
                self.questions[zone] = (name, rdtype)
            else:  # the root gets no check, but its keys are shown
                await self._hosts.resolve(ROOT, DNSKEY, validate=True)
            previous = (name, zone)

    async def _zone_of(self, name: Name, failure: Finding | None) -> Name:
        zone = next(known.zone for above in ancestors(name) if (known := self._scout.delegation(above)))
        if failure:  # a referral that lacks all glue is not kept
            rejected = wire_name(failure.zone) if failure.code == "missing-glue" else ROOT
            return rejected if is_within(name, rejected) and is_below(rejected, zone) else zone
        for above in reversed(steps_down(zone, name)):  # its servers may hold a zone further down
            chain = (await self._hosts.resolve(above, SOA)).chain
            if not chain or chain[0].kind is not Kind.ALIAS:
                return zone_in(chain[0]) if chain else zone
        return zone

    async def _look_at_the_end(self, last: Answer, zone: Name, previous: tuple[Name, Name] | None) -> Name:
        """Returns the zone to check: a domain that a registry denies is the one."""
        if last.kind is not Kind.NXDOMAIN:
            if last.records:
                await self._try_the_names_above(last.name, zone)
            return zone
        if last.type != A and (await self._hosts.resolve(last.name, A)).has_records:
            facts = {"rcode": "NXDOMAIN", "questions": f"type {type_text(last.type)} at {name_text(last.name)}"}
            self.findings.append(finding("lame-server", "some-types", zone, last.source, **facts))
            return zone
        if previous:
            alias, its_zone = previous
            self.findings.append(
                finding("dangling-alias", "nxdomain", its_zone, name=name_text(alias), target=name_text(last.name))
            )
        missing = await self._hosts.first_missing(last)
        self.findings.append(_no_such_name(missing, zone))
        is_a_domain = zone != ROOT and is_registry(zone) and is_registry(parent(missing))
        return missing if is_a_domain else zone

    async def _try_the_names_above(self, name: Name, zone: Name) -> None:
        """As a resolver that minimises its questions does."""
        for above in steps_down(zone, name)[:-1][:_MOST_EMPTY_NAMES]:
            chain = (await self._hosts.resolve(above, A)).chain
            if chain and chain[0].kind is Kind.NXDOMAIN:
                source = chain[0].source
                self.findings.append(finding("broken-minimisation", "nxdomain", zone, source, name=name_text(above)))


def _no_such_name(missing: Name, zone: Name) -> Finding:
    label = name_text(missing).partition(".")[0]
    above = "the root" if parent(missing) == ROOT else name_text(parent(missing))
    return finding("no-such-name", "top-level" if zone == ROOT else "label", zone, label=label, above=above)
