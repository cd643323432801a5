"""What an audit learns through the resolver: a zone's parent, and the addresses of name servers."""

from collections.abc import Awaitable, Callable, Iterable
from typing import NamedTuple, TypeVar

import trio

from .._protocol.addresses import Address
from .._protocol.answers import Route
from .._protocol.codes import AAAA, NS, SOA, A
from .._protocol.findings import Finding
from .._protocol.glue import Referral
from .._protocol.names import ROOT, Name, ancestors, parent
from .._protocol.replies import Kind
from .._resolver import Engine, Outcome
from .prober import AT_ONCE

Item = TypeVar("Item")
Result = TypeVar("Result")


async def gather(work: Callable[[Item], Awaitable[Result]], items: Iterable[Item]) -> list[Result]:
    """Run the work for all items at once. The results keep the items' order."""
    results: dict[int, Result] = {}

    async def run(position: int, item: Item) -> None:
        results[position] = await work(item)

    async with trio.open_nursery() as nursery:
        for position, item in enumerate(items):
            nursery.start_soon(run, position, item)
    return [results[position] for position in sorted(results)]


class NoParent(Exception):
    def __init__(self, finding: Finding) -> None:
        self.finding = finding


class Host(NamedTuple):
    """What a name server's own zone says about it."""

    addresses: list[Address]
    is_alias: bool
    problem: str | None  # the code of a failure, which leaves the addresses unknown


class Hosts:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._turns = trio.Semaphore(AT_ONCE)  # so that no server gets more than this from the resolver either

    async def look_up(self, name: Name) -> Host:
        outcomes = [await self._resolve(name, A)]
        if not outcomes[0].failure:
            outcomes.append(await self._resolve(name, AAAA))
        return Host(
            [address for outcome in outcomes for link in outcome.chain[-1:] for address in link.addresses],
            len(outcomes[0].chain) > 1,
            next((outcome.failure.code for outcome in outcomes if outcome.failure), None),
        )

    async def parent_of(self, zone: Name) -> Name:
        """The zone that holds the name above this one. Raises NoParent."""
        for name in ancestors(parent(zone)):
            outcome = await self._resolve(name, SOA)
            if outcome.failure:
                raise NoParent(outcome.failure)
            link = outcome.chain[0]
            if link.kind is not Kind.ALIAS:
                return next((rrset.name for rrset in link.records + link.authority if rrset.type == SOA), link.zone)
        return ROOT

    async def servers_of(self, zone: Name) -> tuple[dict[Address, Name], Route]:
        """Every address of every server that the zone's delegation or the zone itself names."""
        policy = self._engine.policy
        outcome = await self._resolve(zone, NS)
        delegation = self._engine.delegation(zone)
        listed = delegation.referral.servers if delegation else ()
        servers = {address: server.name for server in listed for address in server.glue}
        route = delegation.route if delegation else Route.REFERRAL
        if zone not in policy.routes:
            own = outcome.chain[0].records[0].rdatas if outcome.has_records and len(outcome.chain) == 1 else ()
            names = list(dict.fromkeys([*(server.name for server in listed), *map(bytes.lower, own)]))
            for name, host in zip(names, await gather(self.look_up, names), strict=True):
                servers |= {address: name for address in host.addresses if address not in servers}
        return servers, route

    async def referrals_to(self, name: Name) -> list[Referral]:
        """The delegations on the way to a name, as far as they can be followed."""
        await self._resolve(name, A)
        delegations = filter(None, map(self._engine.delegation, ancestors(name)))
        return [delegation.referral for delegation in delegations if delegation.route is Route.REFERRAL]

    async def _resolve(self, name: Name, rdtype: int) -> Outcome:
        async with self._turns:
            return self._engine.recall(name, rdtype) or await self._engine.resolve(name, rdtype, prime=False)
