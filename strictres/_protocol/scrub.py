"""Explain why each record that `replies.classify` left behind was dropped."""

from collections.abc import Iterator
from enum import StrEnum

from .codes import AAAA, NS, RRSIG, A
from .glue import GlueKind
from .names import Name, is_within
from .records import RRset
from .replies import Kind, Reply
from .scanner import Message


class DropReason(StrEnum):
    MALFORMED = "malformed"
    OUT_OF_BAILIWICK = "out-of-bailiwick"
    NOT_A_SERVER = "not-a-server"  # an address in a referral, for a name that is not in the NS set
    CHILD_NS = "child-ns"  # delegations come from the parent
    ALIAS_TARGET = "alias-target"  # asked for where it lives
    NOT_NEEDED = "not-needed"


def dropped(message: Message, zone: Name, reply: Reply) -> Iterator[tuple[Name, int, DropReason]]:
    links = (reply, *(link for _, link in reply.rest))
    kept = {(rrset.name, rrset.type) for link in links for rrset in link.records + link.authority}
    if reply.referral:
        kept.add((reply.referral.zone, NS))
        glued = (server.name for server in reply.referral.servers if server.kind is not GlueKind.UNRELATED)
        kept.update((name, rdtype) for name in glued for rdtype in (A, AAAA))
    for damage in message.damaged:
        yield damage.name, damage.type, DropReason.MALFORMED
    for section in (message.answer, message.authority, message.additional):
        for key, rrset in section.items():
            if key not in kept and rrset.type != RRSIG:
                yield rrset.name, rrset.type, _reason(rrset, zone, reply, in_answer=section is message.answer)


def _reason(rrset: RRset, zone: Name, reply: Reply, in_answer: bool) -> DropReason:
    if not is_within(rrset.name, zone):
        return DropReason.OUT_OF_BAILIWICK
    if reply.referral:
        return DropReason.NOT_A_SERVER if rrset.type in (A, AAAA) else DropReason.NOT_NEEDED
    if in_answer and reply.kind is Kind.ALIAS:
        return DropReason.ALIAS_TARGET
    return DropReason.CHILD_NS if rrset.type == NS else DropReason.NOT_NEEDED
