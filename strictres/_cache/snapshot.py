"""Take out of the cache what is worth keeping over a restart, and put it back on another clock.

Cached failures and last resorts stay behind, and so does all that is known against a server: whoever restarts a
resolver wants another try. The marks of ended delegations stay behind too, and so must what they overrule: the
delegations below them, and what a parent said from below the cut. An answer from the ended zone itself keeps its TTL,
as it does without a restart. Nothing vouches for it afterwards, since its delegation is gone.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from .._protocol import limits
from .._protocol.addresses import Address
from .._protocol.names import ROOT, Name
from . import Cache
from .entries import Answer, Delegation
from .gate import Gate
from .lru import Lru

_KEYS_BETWEEN_PAUSES = 1000
_LARGEST_ENTRY = 1 << 17  # bytes in memory; writing out a larger one would hold up the answers


class Node(NamedTuple):
    """All that is known of one name."""

    name: Name
    answers: dict[int, Answer]  # by type or pseudo-type, oldest first


class RoundTrip(NamedTuple):
    address: Address
    seconds: float
    variation: float
    expires: float


Entry = Node | Delegation | RoundTrip


class Snapshots:
    def __init__(self, cache: Cache, now: Callable[[], float]) -> None:
        self._cache, self._now = cache, now

    def entries(self) -> Iterator[Entry | None]:
        """The most recently used first, so a snapshot may be cut short. The cache may change between two of them.

        None stands for work that gave no entry, so that the caller can pause there too.
        """
        cache = self._cache
        caches: list[Lru[Any, Any]] = [cache.answers.nodes, cache.delegations.by_zone, cache.servers.by_address]
        keys: list[list[Any]] = [[], [], []]
        for lru, its_keys in zip(caches, keys, strict=True):
            for key in lru.oldest_first():
                its_keys.append(key)
                if len(its_keys) % _KEYS_BETWEEN_PAUSES == 0:
                    yield None
        names, zones, addresses = map(reversed, keys)
        in_turn = map(self._node, names), map(self._delegation, zones), map(self._round_trip, addresses)
        for entries in itertools.zip_longest(*in_turn):
            yield from entries

    def restore(self, entries: Iterable[Entry], shift: float) -> int:
        """Fill an empty cache, and say with how many. `shift` takes a time of their clock to this one.

        If `entries` raises, nothing has been kept.
        """
        answers, cuts, servers = self._cache.answers, self._cache.delegations.by_zone, self._cache.servers
        nodes: list[Node] = []
        delegations: list[Delegation] = []
        round_trips: list[RoundTrip] = []
        room_for_nodes, room_for_delegations, now = answers.nodes.most_bytes, cuts.most_bytes, self._now()
        for entry in entries:
            if isinstance(entry, Node):
                if room_for_nodes > 0 and (node := _moved_node(entry, shift, now)).answers:
                    room_for_nodes -= answers.nodes.size_of(node.answers)
                    nodes.append(node)
            elif isinstance(entry, Delegation):
                if room_for_delegations > 0 and _is_of_use(entry.expires + shift, now):
                    room_for_delegations -= cuts.size_of(entry)
                    delegations.append(_moved_delegation(entry, shift, now))
            elif entry.expires + shift > now:
                round_trips.append(entry)

        Gate(self._cache).restore([(node.name, node.answers) for node in reversed(nodes)], reversed(delegations))
        for trip in reversed(round_trips):
            servers.restore(trip.address, trip.seconds, trip.variation, trip.expires + shift)
        return len(answers.nodes) + len(cuts) + len(servers.by_address)

    def forget_before(self, moment: float) -> None:
        """Drop every name and delegation that holds something learned by then."""
        Gate(self._cache).forget_before(moment)

    def _node(self, name: Name) -> Node | None:
        cache, is_overruled = self._cache.answers.nodes, self._cache.delegations.has_ended_between
        known = cache.peek(name) or {}
        answers = {key: old for key, old in known.items() if not is_overruled(old.zone, name, old.learned)}
        return Node(name, answers) if answers and cache.size_of(answers) <= _LARGEST_ENTRY else None

    def _delegation(self, zone: Name) -> Delegation | None:
        cache, is_overruled = self._cache.delegations.by_zone, self._cache.delegations.has_ended_between
        delegation = cache.peek(zone)
        if not delegation or delegation.has_ended or is_overruled(ROOT, zone, delegation.learned):
            return None
        return delegation if cache.size_of(delegation) <= _LARGEST_ENTRY else None

    def _round_trip(self, address: Address) -> RoundTrip | None:
        server = self._cache.servers.by_address.peek(address)
        if server is None or server.round_trip is None or server.expires <= self._now():
            return None
        return RoundTrip(address, server.round_trip, server.variation, server.expires)


def _is_of_use(expires: float, now: float) -> bool:
    return expires + limits.STALE_SECONDS > now


def _moved_node(node: Node, shift: float, now: float) -> Node:
    kept = {
        key: _moved(answer, shift, now)
        for key, answer in node.answers.items()
        if _is_of_use(answer.expires + shift, now)
    }
    return Node(node.name, kept)


def _moved(answer: Answer, shift: float, now: float) -> Answer:
    expires = min(answer.expires + shift, now + answer.ttl)
    return answer._replace(expires=expires, asked=expires - answer.ttl)


def _moved_delegation(old: Delegation, shift: float, now: float) -> Delegation:
    # `since` and `parent_since` are compared for equality, which one sum keeps. Zero means the hints or a route.
    return old._replace(
        expires=min(old.expires + shift, now + limits.TTL),
        asked=min(old.learned + shift, now),
        learned=min(old.learned + shift, now),
        since=old.since + shift if old.since else old.since,
        parent_since=old.parent_since + shift if old.parent_since else old.parent_since,
        ds=_moved(old.ds, shift, now) if old.ds else None,
    )
