"""What a server's recorded reply implies about another question. Every record given is one that the server sent."""

from typing import NamedTuple

from .._protocol.codes import AA, CNAME, DNAME, DNSKEY, DS, NOERROR, NS, NSEC, NSEC3, NXDOMAIN, SOA
from .._protocol.names import Name, is_below, is_within
from .._protocol.records import RRset
from .._protocol.replies import ReplyKind, substitute
from .._protocol.scanner import Message, Section
from .._resolver import Question

_ZONE_TYPES = (SOA, NS, DS, DNSKEY)  # a zone with an alias at its apex still has these


class RecordedReply(NamedTuple):
    """A usable reply, with the question that it was for."""

    question: Question
    message: Message

    @property
    def cut(self) -> Name | None:
        """The zone that it refers to. With AA, the same records may be a denial that lacks its SOA."""
        message = self.message
        if message.answer or message.flags & AA or message.rcode != NOERROR or self._zone_of(self.question[0], SOA):
            return None
        return self._zone_of(self.question[0], NS)

    @property
    def denies_name(self) -> bool:
        return self.message.rcode == NXDOMAIN and not self.message.answer

    def implies(self, name: Name, rdtype: int) -> Message | None:
        message = self.message
        if cut := self.cut:
            shows_ds = any(found in (DS, NSEC, NSEC3) for _, found in message.authority)
            return message if is_within(name, cut) and (shows_ds or (name, rdtype) != (cut, DS)) else None
        if self.denies_name:
            return message if is_within(name, self.question[0]) else None  # RFC 8020 section 2
        for rrset in message.answer.values():
            if rrset.type == DNAME and is_below(name, rrset.name):
                reply = substitute(rrset, name, rdtype)
                return self._answer(*reply.records) if reply.kind is not ReplyKind.YXDOMAIN else None
        return self._link(name, rdtype) if name in self._alias_chain() else None

    def _link(self, name: Name, rdtype: int) -> Message | None:
        """An alias holds for other types too. The end of the chain holds for the type that was asked."""
        message = self.message
        if alias := message.answer.get((name, CNAME)):
            return self._answer(alias) if rdtype == self.question[1] or rdtype not in _ZONE_TYPES else None
        if rdtype == self.question[1] and (records := message.answer.get((name, rdtype))):
            return self._answer(records)
        is_denied = message.rcode == NXDOMAIN or rdtype == self.question[1]
        return message._replace(answer={}) if is_denied and self._zone_of(name, SOA) else None

    def _alias_chain(self) -> list[Name]:
        names, answer = [self.question[0]], self.message.answer
        while (alias := answer.get((names[-1], CNAME))) and (target := alias.rdatas[0].lower()) not in names:
            names.append(target)
        return names

    def _answer(self, *rrsets: RRset) -> Message:
        """It keeps the proofs, which records made from a wildcard need (RFC 4035 section 3.1.3.3)."""
        proofs: Section = {key: rrset for key, rrset in self.message.authority.items() if rrset.type in (NSEC, NSEC3)}
        answer = {(rrset.name, rrset.type): rrset for rrset in rrsets}
        return self.message._replace(rcode=NOERROR, answer=answer, authority=proofs, additional={})

    def _zone_of(self, name: Name, rdtype: int) -> Name | None:
        """The owner of such a record in the authority section, at or above the name."""
        owners = (owner for owner, found in self.message.authority if found == rdtype and is_within(name, owner))
        return max(owners, key=len, default=None)
