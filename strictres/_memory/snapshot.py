"""Take out of memory what is worth keeping over a restart, and put it back on another clock.

Holds stay behind, and so does all that is known against a server: whoever restarts a resolver wants another try.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from .._protocol import limits
from .._protocol.addresses import Address
from .._protocol.answers import Answer, Delegation
from .._protocol.codes import DNAME
from .._protocol.names import Name
from . import Memory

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
    def __init__(self, memory: Memory, now: Callable[[], float]) -> None:
        self._memory, self._now = memory, now

    def entries(self) -> Iterator[Entry | None]:
        """The most recently used first, so a snapshot may be cut short. Memory may change between two of them.

        None stands for work that gave no entry, so that the caller can pause there too.
        """
        memory = self._memory
        nodes = map(self._node, memory.answers.store.latest_first())  # mypyc makes a generator expression a list
        yield None
        delegations = map(self._delegation, memory.delegations.store.latest_first())
        yield None
        round_trips = map(self._round_trip, memory.servers.store.latest_first())
        for node, delegation, round_trip in itertools.zip_longest(nodes, delegations, round_trips):
            yield node
            yield delegation
            yield round_trip

    def restore(self, entries: Iterable[Entry], shift: float) -> int:
        """Fill an empty memory, and say with how many. `shift` takes a time of their clock to this one.

        If `entries` raises, nothing has been kept.
        """
        answers, cuts, servers = self._memory.answers, self._memory.delegations.store, self._memory.servers
        nodes: list[Node] = []
        delegations: list[Delegation] = []
        round_trips: list[RoundTrip] = []
        room_for_nodes, room_for_delegations, now = answers.store.room, cuts.room, self._now()
        for entry in entries:
            if isinstance(entry, Node):
                if room_for_nodes > 0 and (node := _moved_node(entry, shift, now)).answers:
                    room_for_nodes -= answers.store.size_of(node.answers)
                    nodes.append(node)
            elif isinstance(entry, Delegation):
                if room_for_delegations > 0 and _is_of_use(entry.expires + shift, now):
                    room_for_delegations -= cuts.size_of(entry)
                    delegations.append(_moved_delegation(entry, shift, now))
            elif entry.expires + shift > now:
                round_trips.append(entry)

        for node in reversed(nodes):
            answers.store.put(node.name, node.answers)
            answers.has_held_dnames |= DNAME in node.answers
        for delegation in reversed(delegations):
            cuts.put(delegation.zone, delegation)
        for trip in reversed(round_trips):
            servers.restore(trip.address, trip.seconds, trip.variation, trip.expires + shift)
        return len(answers.store.items()) + len(cuts.items()) + len(servers.store.items())

    def forget_before(self, moment: float) -> None:
        """Drop every name and delegation that holds something learned by then."""
        nodes, cuts = self._memory.answers.store, self._memory.delegations.store
        for name, node in list(nodes.items()):
            if any(answer.learned <= moment for answer in node.values()):
                nodes.remove(name)
        for zone, delegation in list(cuts.items()):
            if delegation.learned <= moment:
                cuts.remove(zone)

    def _node(self, name: Name) -> Node | None:
        store = self._memory.answers.store
        answers = store.get(name)
        return Node(name, answers) if answers and store.size_of(answers) <= _LARGEST_ENTRY else None

    def _delegation(self, zone: Name) -> Delegation | None:
        store = self._memory.delegations.store
        delegation = store.get(zone)
        return delegation if delegation and store.size_of(delegation) <= _LARGEST_ENTRY else None

    def _round_trip(self, address: Address) -> RoundTrip | None:
        server = self._memory.servers.store.get(address)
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
    return answer._replace(expires=min(answer.expires + shift, now + answer.ttl))


def _moved_delegation(old: Delegation, shift: float, now: float) -> Delegation:
    # `since` and `parent_since` are compared for equality, which one sum keeps. Zero means the hints or a route.
    return old._replace(
        expires=min(old.expires + shift, now + limits.TTL),
        learned=min(old.learned + shift, now),
        since=old.since + shift if old.since else old.since,
        parent_since=old.parent_since + shift if old.parent_since else old.parent_since,
        ds=_moved(old.ds, shift, now) if old.ds else None,
    )
