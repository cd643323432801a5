"""Ask every server of a zone's parent for the referral, and for the DS."""

from .._protocol.addresses import Address, family
from .._protocol.answers import Answer, Security
from .._protocol.codes import DNSKEY, DS, NS
from .._protocol.findings import Finding, finding
from .._protocol.names import Name
from .._protocol.replies import Kind
from .._protocol.text import name_text
from .._resolver import Attempt, Engine
from .gather import gather
from .hosts import Hosts
from .judge import Judge
from .parents import WAYS, ParentServer
from .prober import Prober
from .study import Study
from .survey import MOST_ADDRESSES
from .trust import remembered_chain


class ParentSurvey:
    """What it learns goes into the study."""

    def __init__(self, study: Study, above: Name, engine: Engine, prober: Prober, hosts: Hosts) -> None:
        self._study, self._zone, self._above = study, study.zone, above
        self._engine, self._policy, self._prober, self._hosts = engine, engine.policy, prober, hosts

    async def ask_for_referrals(self, only: Address | None) -> None:
        servers = {only: b""} if only else await self._addresses()
        await gather(lambda address: self._ask_in_each_way(address, servers[address]), servers)

    async def ask_for_ds(self) -> None:
        """Each server of a signed parent must back the DS or its absence.

        One that holds the child as well shows by its reply, too, whether the child is delegated.
        """
        parents, judge = self._study.parents, await self._judge()
        holds_child = parents.referral is None and parents.own_servers(self._above) is not None

        async def ask(server: ParentServer) -> None:
            attempt = await self._prober.ask_somehow(server.address, self._above, (self._zone, DS))
            valid, findings = await judge.validate(attempt, server.name) if judge else (None, [])
            self._study.findings += findings
            if valid and valid.kind in (Kind.ANSWER, Kind.NODATA):
                self._study.ds_sets[server.address] = valid.records[0].rdatas if valid.records else ()
            if holds_child and _denies_the_cut(attempt, valid, findings):
                where = (self._zone, server.address, server.name)
                self._study.findings.append(
                    finding("not-delegated", "same-servers", *where, parent=name_text(self._above))
                )

        if holds_child or (judge and parents.referral):
            await gather(ask, parents.answering())

    async def _addresses(self) -> dict[Address, Name]:
        addresses, route = await self._hosts.servers_of(self._above)
        allowed = {}
        for address, name in list(addresses.items())[:MOST_ADDRESSES]:
            if self._policy.may_query(address, route):
                allowed[address] = name
            else:
                self._study.findings.append(finding("unreachable-server", "forbidden", self._above, address, name))
        return allowed

    async def _ask_in_each_way(self, address: Address, name: Name) -> None:
        async def ask(label: str) -> Attempt:
            if WAYS[label].tcp:
                return await self._prober.ask_somehow(address, self._above, (self._zone, NS), tcp=True)
            return await self._prober.ask(address, self._above, (self._zone, NS), WAYS[label])

        attempts = await gather(ask, WAYS) if family(address) in self._policy.families else []
        has_route = any(not attempt.unroutable for attempt in attempts)
        by_way = dict(zip(WAYS, attempts, strict=True)) if has_route else {}
        self._study.parent_servers.append(ParentServer(name, address, by_way))

    async def _judge(self) -> Judge | None:
        """One for the parent's replies, if the parent is secure."""
        if not (self._policy.settings.dnssec and self._policy.anchors.above(self._above)):
            return None
        keys = await self._hosts.resolve(self._above, DNSKEY, validate=True)
        if not (keys.has_records and keys.is_secure):
            return None
        judge = Judge(self._above, remembered_chain(self._above, self._engine)[0], self._engine)
        judge.keys = keys.chain[0]
        return judge


def _denies_the_cut(attempt: Attempt, valid: Answer | None, findings: list[Finding]) -> bool:
    if attempt.reply and attempt.reply.kind is Kind.NXDOMAIN:
        return True
    if valid and valid.kind is Kind.NODATA and valid.security is Security.SECURE:
        return not valid.unsigned_cut
    return any(found.cause == "undelegated" for found in findings)
