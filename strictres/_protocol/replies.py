"""Decide what a reply says, and keep only the records that say it."""

from enum import StrEnum
from typing import Final, NamedTuple

from . import limits
from .codes import AA, ANY, CNAME, DNAME, DS, NOERROR, NS, NSEC, NSEC3, NXDOMAIN, RA, RD, RRSIG, SOA, YXDOMAIN
from .glue import Referral, missing_glue, read_referral
from .names import LONGEST_NAME, Name, is_below, is_within, steps_down
from .records import RRset, split_rdata
from .scanner import ADDITIONAL, ANSWER, AUTHORITY, Message
from .scrub import scrub


class ReplyKind(StrEnum):
    ANSWER = "answer"
    ALIAS = "alias"  # a CNAME, or a DNAME with the CNAME made from it
    NODATA = "nodata"
    NXDOMAIN = "nxdomain"
    YXDOMAIN = "yxdomain"  # a DNAME whose result would be too long (RFC 6672 section 2.2)
    REFERRAL = "referral"
    # The rest say nothing about the name, only about the server.
    ERROR = "error"
    LAME = "lame"
    MALFORMED = "malformed"


USELESS: Final = frozenset({ReplyKind.ERROR, ReplyKind.LAME, ReplyKind.MALFORMED})


class Reply(NamedTuple):
    kind: ReplyKind
    records: tuple[RRset, ...] = ()  # the answer; for a referral, the child's DS
    authority: tuple[RRset, ...] = ()  # SOA, NSEC and NSEC3
    referral: Referral | None = None
    # After an alias: what the zone says of its target, and so on. After a referral: an answer that came with it.
    rest: "tuple[tuple[Name, Reply], ...]" = ()

    @property
    def has_signatures(self) -> bool:
        return any(rrset.signatures for rrset in self.records + self.authority)

    @property
    def target(self) -> Name:
        return self.records[-1].rdatas[0].lower()


def classify(received: Message, zone: Name, name: Name, rdtype: int) -> Reply:
    """Read a reply from a server of `zone` (RFC 1034 section 5.3.3, step 4)."""
    if received.rcode not in (NOERROR, NXDOMAIN, YXDOMAIN):
        return Reply(ReplyKind.ERROR)
    if received.damaged and _lacks_a_needed_record(received, name, rdtype):
        return Reply(ReplyKind.MALFORMED)
    message = scrub(received, zone)
    if message.answer and (reply := _positive(message, zone, name, rdtype)):
        return _with_rest(reply, message, zone, rdtype) if reply.kind is ReplyKind.ALIAS else reply
    if message.rcode == YXDOMAIN:
        return Reply(ReplyKind.ERROR)

    cut = soa = None
    for rrset in message.authority.values():
        if rrset.type == SOA and is_within(name, rrset.name):
            soa = soa or rrset._replace(rdatas=rrset.rdatas[:1])
        elif rrset.type == NS and rrset.name != zone and is_within(name, rrset.name):
            cut = cut if cut and len(cut.name) < len(rrset.name) else rrset  # a parent knows only the topmost cut

    # A parent cannot deny what it has delegated, so without AA a cut outweighs its own SOA and rcode.
    delegated = cut and not message.flags & AA and not (soa and is_within(soa.name, cut.name))
    if (message.rcode == NXDOMAIN or soa) and not delegated:  # RFC 2308 section 2
        return _denial(message, soa)
    if cut:
        reply = _referral(message, zone, cut)
        if reply.referral and message.damaged and missing_glue(reply.referral):
            return Reply(ReplyKind.MALFORMED)  # the glue may be in what could not be read
        if rdtype == DS and cut.name == name:  # the parent is the one to ask (RFC 4035 section 4.2)
            return Reply(ReplyKind.ANSWER if reply.records else ReplyKind.NODATA, reply.records, reply.authority)
        return reply
    return Reply(ReplyKind.LAME) if _refers_nowhere(received, zone) else _denial(message, None)


def _refers_nowhere(received: Message, zone: Name) -> bool:
    """Whether it is a referral upward, sideways or to the zone itself. With AA, NS records may go with a denial."""
    owners = [owner for owner, rdtype in received.authority if rdtype == NS]
    if not received.flags & AA:
        return bool(owners)
    return zone not in owners and any(is_below(zone, owner) for owner in owners)


def shows_no_authority(message: Message, reply: Reply) -> bool:
    """Whether the server shows no sign of serving the zone, so that any other server is a better source."""
    if reply.kind in (ReplyKind.NODATA, ReplyKind.NXDOMAIN) and not reply.authority:
        has_another_zones_soa = any(rdtype == SOA for _, rdtype in message.authority)
        return has_another_zones_soa or not message.flags & AA
    is_plain_referral = reply.referral is not None and not reply.rest  # a parent may be an open resolver as well
    return message.flags & (AA | RA) == RA and not is_plain_referral


def _denial(message: Message, soa: RRset | None) -> Reply:
    """Only a SOA says outright that there is nothing. Without one, what was not understood may have been the answer."""
    unread = any(damage.section == ANSWER or (damage.section == AUTHORITY and not soa) for damage in message.damaged)
    if unread or (message.has_leftovers and not soa):
        return Reply(ReplyKind.MALFORMED)
    kind = ReplyKind.NXDOMAIN if message.rcode == NXDOMAIN else ReplyKind.NODATA
    return Reply(kind, (), ((soa,) if soa else ()) + _proofs(message))


def _lacks_a_needed_record(message: Message, name: Name, rdtype: int) -> bool:
    return any(
        damage.section != ADDITIONAL and damage.type in (rdtype, CNAME, DNAME, NS) and is_within(name, damage.name)
        for damage in message.damaged
    )


def _positive(message: Message, zone: Name, name: Name, rdtype: int) -> Reply | None:
    """The records or the alias at the name itself."""
    answer = message.answer
    for owner, found_type in answer:
        if found_type == DNAME and is_below(name, owner):
            return substitute(answer[owner, DNAME], name, rdtype)

    records: tuple[RRset, ...]
    kind = ReplyKind.ANSWER
    if rdtype == ANY:
        records = tuple(rrset for rrset in answer.values() if rrset.name == name and rrset.type not in (RRSIG, DS))
    elif (name, rdtype) in answer:
        records = (answer[name, rdtype],)
    else:
        records, kind = ((answer[name, CNAME],) if (name, CNAME) in answer else ()), ReplyKind.ALIAS
    if not records:
        return None
    if records[0].type == CNAME:
        records = (records[0]._replace(rdatas=records[0].rdatas[:1]),)  # RFC 2181 section 10.1
    if not message.flags & AA and (cut := _cut_posing_as_answer(message, zone, records[0])):
        if rdtype == DS and cut.name == name:
            return None  # that question never goes down to the child
        reply = _referral(message._replace(additional=message.additional | answer), zone, cut)
        is_delegation_data = records[0].type == NS or name in map(bytes.lower, cut.rdatas)
        return reply if is_delegation_data else reply._replace(rest=((name, Reply(kind, records)),))
    return Reply(kind, records, _proofs(message) if records[0].signatures else ())


def _with_rest(alias: Reply, message: Message, zone: Name, rdtype: int) -> Reply:
    """The chain is followed while it stays in the zone, and clear of any cut that the reply itself shows."""
    rest: dict[Name, Reply] = {}
    link: Reply | None = alias
    while link and link.kind is ReplyKind.ALIAS and len(rest) < limits.ALIASES and not message.damaged:
        target = link.target
        if target in rest or not is_within(target, zone) or rdtype == DS:
            break
        link = _positive(message, zone, target, rdtype) or _denial_of_target(message, zone, target)
        if link is None or link.referral or _shows_a_cut(message, zone, target):
            break
        rest[target] = link
    return alias._replace(rest=tuple(rest.items()))


def _shows_a_cut(message: Message, zone: Name, name: Name) -> bool:
    """A resolver names the servers of each zone that it went through."""
    return not message.flags & RD and any((step, NS) in message.authority for step in steps_down(zone, name))


def _denial_of_target(message: Message, zone: Name, target: Name) -> Reply | None:
    """Some servers add their SOA to a chain that they have not followed, so only a resolver or a proof is believed."""
    owners = (zone, *steps_down(zone, target))
    soa = next((soa for owner in reversed(owners) if (soa := message.authority.get((owner, SOA)))), None)
    if soa is None or not (message.flags & (RD | RA) == RD | RA or _proofs(message)):
        return None
    return _denial(message, soa._replace(rdatas=soa.rdatas[:1]))


def _cut_posing_as_answer(message: Message, zone: Name, rrset: RRset) -> RRset | None:
    """Some parents put NS records, glue or other data from below a cut in the answer section. A forwarder echoes RD."""
    if rrset.type == NS:
        return rrset if rrset.name != zone and not message.flags & RA else None
    owners = () if message.flags & RD or rrset.type == DS else steps_down(zone, rrset.name)
    return next((cut for owner in owners if (cut := message.authority.get((owner, NS)))), None)


def substitute(dname: RRset, name: Name, rdtype: int) -> Reply:
    """Make the CNAME here: the server's own is not signed (RFC 6672 section 5.3.1)."""
    dname = dname._replace(rdatas=dname.rdatas[:1])
    target = name[: -len(dname.name)] + dname.rdatas[0]
    if len(target) > LONGEST_NAME:
        return Reply(ReplyKind.YXDOMAIN, (dname,))
    return Reply(
        ReplyKind.ANSWER if rdtype == CNAME else ReplyKind.ALIAS, (dname, RRset(name, CNAME, dname.ttl, (target,)))
    )


def _referral(message: Message, zone: Name, cut: RRset) -> Reply:
    referral = read_referral(zone, cut, message.additional)
    if ds := message.authority.get((cut.name, DS)):
        return Reply(ReplyKind.REFERRAL, (ds,), (), referral)
    return Reply(ReplyKind.REFERRAL, (), _proofs(message), referral)


def _proofs(message: Message) -> tuple[RRset, ...]:
    proofs: list[RRset] = []
    for rrset in message.authority.values():
        if rrset.type in (NSEC, NSEC3):
            proofs += _sides_of_a_cut(rrset) if rrset.type == NSEC and len(rrset.rdatas) == 2 else (rrset,)
    return tuple(proofs)


def _sides_of_a_cut(both: RRset) -> list[RRset]:
    """Parent and child each have an NSEC there, and the child's leads to a name inside it (RFC 4035 section 2.3)."""

    def is_childs(rdata: bytes, rdtype: int) -> bool:
        name = next(field for field, is_name in split_rdata(rdtype, rdata) if is_name)  # the next name, or the signer
        return is_within(name.lower(), both.name)

    return [
        both._replace(
            rdatas=(rdata,),
            signatures=tuple([sig for sig in both.signatures if is_childs(sig, RRSIG) == is_childs(rdata, NSEC)]),
        )
        for rdata in both.rdatas
    ]
