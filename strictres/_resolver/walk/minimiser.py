"""QNAME minimisation (RFC 9156), where it hides something.

the root and the registries   one more label than their own, whatever goes wrong
private suffixes, as of CDNs  the same, but the full name on any failure
the address registries        the same, and also once time runs short
a site's own zones            the full name at once; they would learn it in the end anyway
"""

import contextlib

import trio

from ..._memory.answers import NO_CUT
from ..._policy.registries import is_address_registry, is_private_suffix, is_registry
from ..._protocol.answers import Answer, Delegation, Route
from ..._protocol.codes import DNAME, DS, NSEC, A
from ..._protocol.findings import finding
from ..._protocol.names import ROOT, Name, is_below, parent, steps_down
from ..._protocol.records import split_rdata
from ..._protocol.replies import Kind
from ..._protocol.text import name_text
from .. import waits
from ..asking.attempts import Heard, Inquiry
from ..failure import Failure
from ..state import Lookup
from .reuse import substituted
from .step import take_step

# Section 2.3: a name with many labels must not cost many queries.
_MOST_STEPS = 10
_SINGLE_STEPS = 4


class Minimiser:
    """Chooses the questions of one descent."""

    def __init__(self, lookup: Lookup, name: Name, rdtype: int) -> None:
        self._lookup, self._name, self._type = lookup, name, rdtype
        self._enabled = lookup.policy.settings.qname_minimisation
        self._everywhere = lookup.policy.classic
        self._strict = False  # the current zone never gets more than it needs
        self._passed = ROOT  # no zone starts between the current one and this name
        self._asked = ROOT
        self._steps = 0
        # The zone above, where it has seen only a minimised name and may see more.
        self._referrer: Delegation | None = None
        self._denial: Answer | None = None  # of a name on the way

    def inquiry_for(self, delegation: Delegation) -> Inquiry:
        zone, full = delegation.referral.zone, (self._name, self._type)
        self._asked, self._strict = self._name, False
        if len(zone) > len(self._passed):
            self._passed = zone
        if not self._enabled or delegation.route is Route.FORWARD or self._passed == self._name:
            return Inquiry(delegation, full, full)
        if parent(self._name) == self._passed:
            # A top-level domain will all but surely refer, so one query serves every type (section 2.1).
            hides_type = parent(zone) == ROOT and self._type != DS and not self._everywhere
            return Inquiry(delegation, (self._name, A) if hides_type else full, full)
        at_registry = not self._everywhere and delegation.route is not Route.STUB and is_registry(zone)
        if at_registry or self._everywhere or (is_address_registry(zone) and not self._is_in_a_hurry()):
            self._asked = self._next_unknown_name()
        # Below a name such as nic.test, which it holds itself and which is no public suffix, the data is its own.
        is_about_others = at_registry and (self._passed == zone or _is_suffix(self._passed))
        self._strict = is_about_others and not is_private_suffix(zone)
        if self._asked == self._name:
            return Inquiry(delegation, full, full)
        return Inquiry(delegation, (self._asked, A), (self._asked, A) if self._strict else full)

    def note_referral(self, sender: Delegation, child: Delegation) -> None:
        saw_part = self._name not in (self._asked, child.zone)
        self._referrer = sender if saw_part and not self._strict else None
        self._passed = child.zone

    def final(self, answer: Answer) -> Answer | None:
        """The answer to the full question, if this gives it. If not, it has moved the next question on."""
        if (answer.name, answer.type) != (self._name, self._type):
            return self._note_name_on_the_way(answer)
        if answer.is_ds_from_the_child and answer.zone != parent(answer.name) and not self._is_thorough:
            self._enabled = self._everywhere = True  # this server holds the child but not the parent, so find the cut
            self._passed = answer.zone
            return None
        if self._denial and self._denial.name != self._name and answer.kind is Kind.ANSWER:
            denial = self._denial
            self._lookup.report(
                finding("broken-minimisation", "nxdomain", denial.zone, denial.source, name=name_text(denial.name))
            )
        return answer

    async def look_past(self, broken: Delegation, failure: Failure) -> tuple[Delegation, Heard | Delegation]:
        """The server that referred to a broken zone may hold a zone below it, and so know the full name."""
        question, self._asked = (self._name, self._type), self._name
        if self._referrer and failure.finding.code in ("lame-server", "unreachable-server"):
            with contextlib.suppress(Failure), trio.move_on_after(waits.PAST_A_BROKEN_ZONE):
                result = await take_step(self._lookup, Inquiry(self._referrer, question, question))
                if is_below(result.zone, broken.zone) if isinstance(result, Delegation) else result.reply.records:
                    return self._referrer, result
        raise failure

    @property
    def _is_thorough(self) -> bool:
        return self._enabled and self._everywhere

    def _is_in_a_hurry(self) -> bool:
        return self._lookup.now() - self._lookup.resolution.started > waits.HURRY_AFTER

    def _note_name_on_the_way(self, answer: Answer) -> Answer | None:
        self._steps += 1
        self._passed = answer.name
        self._lookup.memory.answers.note_in_passing(answer)
        if answer.kind is Kind.NXDOMAIN:
            if self._strict and not _may_be_empty_non_terminal(answer):
                return answer._replace(name=self._name, type=self._type)  # RFC 8020 section 2
            self._denial = answer
            if not self._strict:  # some servers say this of empty non-terminals
                self._passed = self._name
        elif answer.records and answer.records[0].type == DNAME:  # it applies to the full name too
            if self._strict:
                return substituted(answer, self._name, self._type)
            self._passed = self._name
        else:
            note = answer._replace(type=NO_CUT, kind=Kind.NODATA, records=(), authority=())
            self._lookup.memory.answers.put(note, NO_CUT)
        return None

    def _next_unknown_name(self) -> Name:
        while (name := self._next_name()) != self._name and self._lookup.memory.answers.get(name, NO_CUT):
            self._passed, self._steps = name, self._steps + 1
        return name

    def _next_name(self) -> Name:
        remaining, steps_left = steps_down(self._passed, self._name), _MOST_STEPS - self._steps
        if len(remaining) <= 1 or steps_left <= 1:
            return self._name
        stride = 1 if self._steps < _SINGLE_STEPS else max(1, len(remaining) // steps_left)
        return remaining[stride - 1]


def _may_be_empty_non_terminal(denial: Answer) -> bool:
    """Some registries deny a name such as co.uk, which has no records itself but has domains below it."""
    next_names = (split_rdata(NSEC, rrset.rdatas[0])[0][0] for rrset in denial.authority if rrset.type == NSEC)
    return _is_suffix(denial.name) or any(is_below(name.lower(), denial.name) for name in next_names)


def _is_suffix(name: Name) -> bool:
    return parent(name) != ROOT and (is_registry(name) or is_address_registry(name))
