"""QNAME minimisation (RFC 9156): show each server only as much of the name as it needs."""

import contextlib

import trio

from ..._memory.answers import NO_CUT
from ..._protocol.answers import Answer, Delegation, Route
from ..._protocol.codes import DS, SOA, A
from ..._protocol.findings import finding
from ..._protocol.names import ROOT, Name, is_below, parent, steps_down
from ..._protocol.replies import Kind
from ..._protocol.text import name_text
from ..asking.attempts import Heard, Inquiry, Question
from ..failure import Failure
from ..state import Lookup
from .step import take_step

# Section 2.3: a name with many labels must not cost many queries.
_MOST_STEPS = 10
_SINGLE_STEPS = 4

_SECOND_LOOK_SECONDS = 0.5  # a silent zone has taken most of a stub's patience by then


class Minimiser:
    """Chooses the questions of one descent."""

    _passed = ROOT  # no zone starts between the current one and this name
    _asked = ROOT
    _steps = 0
    _referrer: Delegation | None = None  # the zone above, where it has seen only a minimised name
    _denial: Answer | None = None  # of a name on the way

    def __init__(self, lookup: Lookup, name: Name, rdtype: int) -> None:
        self._lookup, self._name, self._type = lookup, name, rdtype
        self._answers = lookup.memory.answers
        self._enabled = lookup.policy.settings.qname_minimisation

    def question_for(self, delegation: Delegation) -> Question:
        self._asked = self._name
        if self._enabled and delegation.route is not Route.FORWARD:
            self._passed = max(self._passed, delegation.zone, key=len)
            while (asked := self._next_name()) != self._name:
                if not self._answers.get(asked, NO_CUT):
                    self._asked = asked
                    return asked, A  # section 2.1
                self._passed, self._steps = asked, self._steps + 1
        return self._name, self._type

    def note_referral(self, sender: Delegation, child: Delegation) -> None:
        self._referrer = sender if self._name not in (self._asked, child.zone) else None
        self._passed = child.zone

    def is_final(self, answer: Answer) -> bool:
        """Whether this is the answer. If not, it has moved the next question on."""
        if answer.name != self._name:
            self._note_name_on_the_way(answer)
            return False
        if not self._enabled and _is_ds_from_the_child(answer) and answer.zone != parent(answer.name):
            self._enabled = True  # this server holds the child but not the parent, so find the cut between them
            return False
        if self._denial and answer.kind is Kind.ANSWER:
            denial = self._denial
            self._lookup.report(
                finding("broken-minimisation", "nxdomain", denial.zone, denial.source, name=name_text(denial.name))
            )
        return True

    async def look_past(self, broken: Delegation, failure: Failure) -> tuple[Delegation, Heard | Delegation]:
        """The server that referred to a broken zone may hold a zone below it, and so know the full name."""
        question, self._asked = (self._name, self._type), self._name
        if self._referrer and failure.finding.code in ("lame-server", "unreachable-server"):
            with contextlib.suppress(Failure), trio.move_on_after(_SECOND_LOOK_SECONDS):
                result = await take_step(self._lookup, Inquiry(self._referrer, question, question))
                if is_below(result.zone, broken.zone) if isinstance(result, Delegation) else result.reply.records:
                    return self._referrer, result
        raise failure

    def _note_name_on_the_way(self, answer: Answer) -> None:
        self._steps += 1
        self._answers.note_in_passing(answer)
        if answer.kind is Kind.NXDOMAIN:  # which some servers say of empty non-terminals
            self._passed, self._denial = self._name, answer
        elif len(answer.records) > 1:  # a DNAME, which applies to the full name too
            self._passed = self._name
        else:
            self._passed = answer.name
            self._answers.put(answer._replace(type=NO_CUT, kind=Kind.NODATA, records=(), authority=()), NO_CUT)

    def _next_name(self) -> Name:
        remaining, steps_left = steps_down(self._passed, self._name), _MOST_STEPS - self._steps
        if len(remaining) <= 1 or steps_left <= 1:
            return self._name
        stride = 1 if self._steps < _SINGLE_STEPS else max(1, len(remaining) // steps_left)
        return remaining[stride - 1]


def _is_ds_from_the_child(answer: Answer) -> bool:
    return answer.type == DS and any(rrset.type == SOA and rrset.name == answer.name for rrset in answer.authority)
