"""Records, aliases and denials. All that is known of one name lies together, so that newer news can outdate older."""

from collections.abc import Callable
from typing import Final

from .._protocol import limits
from .._protocol.codes import ANY, CNAME, DNSKEY, DS, NS, NSEC, RRSIG, SOA, A
from .._protocol.names import ROOT, Name, closest, steps_down
from .._protocol.replies import ReplyKind
from .delegations import Delegations
from .entries import Answer, answer_size
from .lru import Lru

# Pseudo-types, under which the resolver keeps notes of its own.
VALIDATED_DS: Final = -1  # the validated DS, or its denial, which may have come with a referral
NO_CUT: Final = -2  # minimisation found no zone cut at this name

# Types that a CNAME says nothing about: they stand beside it, or at a zone cut where some put one anyway.
BESIDE_ALIAS: Final = frozenset({CNAME, ANY, RRSIG, NSEC, DS, DNSKEY, NS, SOA, VALIDATED_DS, NO_CUT})
_NODE_BYTES: Final = 440
_SHARE_FOR_LAST_RESORTS: Final = 0.03

Node = dict[int, Answer]  # by type, oldest first


class Answers:
    def __init__(self, size: float, now: Callable[[], float], delegations: Delegations) -> None:
        self._now, self._delegations = now, delegations
        self.nodes: Lru[Name, Node] = Lru(size * (1 - _SHARE_FOR_LAST_RESORTS), _node_size)
        # These lie apart, so that they are never saved, served stale, or taken for the address of a server.
        self.last_resorts: Lru[tuple[Name, int], Answer] = Lru(size * _SHARE_FOR_LAST_RESORTS, _last_resort_size)
        self.has_held_dnames = False  # they are rare, and looking for one costs time

    @property
    def bytes_used(self) -> float:
        return self.nodes.bytes_used + self.last_resorts.bytes_used

    def node(self, name: Name) -> Node:
        """A copy of all that is known of the name."""
        return dict(self.nodes.use(name) or ())

    def get(self, name: Name, rdtype: int, *, stale: bool = False) -> Answer | None:
        """What was given for this very type. Load balancers give an alias for some types only."""
        node = self.nodes.use(name)
        if node is None or (answer := node.get(rdtype)) is None:
            return None
        now = self._now()
        if answer.expires > now:
            return answer
        is_usable = stale and answer.expires + limits.STALE_SECONDS > now and not self._is_outdated(answer)
        return answer if is_usable else None

    def last_resort(self, name: Name, rdtype: int) -> Answer | None:
        """What has just stood in for this question's answer."""
        answer = self.last_resorts.peek((name, rdtype))
        return answer if answer and answer.expires > self._now() else None

    def alias_of_another_type(self, name: Name, rdtype: int) -> Answer | None:
        """The live alias that type A or CNAME gave. One at an apex stands beside other records, and is no guide."""
        known = filter(None, (self.get(name, A), self.get(name, CNAME)))
        alias = next((old for old in known if old.is_alias and not self._is_outdated(old)), None)
        if alias is None or rdtype in BESIDE_ALIAS or alias.name == alias.zone:
            return None
        return alias._replace(type=rdtype, kind=ReplyKind.ALIAS)

    def all_of(self, name: Name) -> list[Answer]:
        """Stale ones too."""
        found = (self.get(name, rdtype, stale=True) for rdtype in sorted(self.node(name)) if rdtype >= 0)
        as_records = (a._replace(type=CNAME, kind=ReplyKind.ANSWER) if a.is_alias else a for a in found if a)
        return list({answer.type: answer for answer in as_records}.values())

    def has_had_records(self, name: Name) -> bool:
        return any(answer.records and not answer.outdated for answer in self.node(name).values())

    def _is_outdated(self, answer: Answer) -> bool:
        """RFC 8767 section 7: what is known to have been replaced is not served stale."""
        if answer.outdated or not self._delegations.vouch_for(answer):
            return True
        if answer.kind is ReplyKind.NXDOMAIN:
            return False
        top = closest(answer.name, self._delegations.private_zones) or ROOT
        nodes_above = filter(None, map(self.nodes.use, [top, *steps_down(top, answer.name)]))
        denials = [other for node in nodes_above for other in node.values() if other.kind is ReplyKind.NXDOMAIN]
        return any(
            denial.learned > answer.learned and not denial.outdated and denial.may_outdate(answer) for denial in denials
        )


def _node_size(node: Node) -> int:
    return _NODE_BYTES + sum(map(answer_size, node.values()))


def _last_resort_size(answer: Answer) -> int:
    return _NODE_BYTES + answer_size(answer)
