"""QNAME minimisation (RFC 9156): show a zone no more of the name than it needs, where that hides anything.

The root needs only `com` to refer us on, and com. only `example.com`. So they are asked for that much, with type A
whatever the real type is (section 2.1). The reply is then a referral, or says that no zone starts at that name, in
which case the same zone is shown one more label.

Each such step may cost a query, and many servers answer wrongly for a name that only has names below it. So how much a
zone is shown depends on what it is:

    the root and the registries   one more label than their own; more only if all servers fail, or on an unsigned denial
    private suffixes, as of CDNs  the same, but the full name on any failure or denial
    the address registries        the same, and also once time runs short
    a site's own zones            the full name at once; they would learn it in the end anyway

With `minimise-all`, a site's zones are treated as the address registries are.
"""

import contextlib
from typing import Final

from ..._cache.answers import NO_CUT
from ..._cache.entries import Answer, Caveat, Delegation, Route
from ..._dnssec.nsec3 import proofs_in
from ..._dnssec.verdicts import TooMuchWork
from ..._findings import kinds
from ..._findings.finding import finding
from ..._protocol import limits
from ..._protocol.codes import DNAME, DS, A
from ..._protocol.names import ROOT, Name, parent, steps_down
from ..._protocol.replies import ReplyKind
from ..._protocol.text import name_text
from ..._registries import is_address_registry, is_known_registry, is_private_suffix, is_registry
from .. import waits
from ..asking.attempts import ZoneQuestion
from ..asking.policy import POLICY_BY_ROUTE
from ..short_cuts.dname import substituted
from ..state import Lookup

# A name with many labels must not cost many queries (section 2.3). After a few single labels, the strides grow.
_MOST_STEPS: Final = 10
_SINGLE_STEPS: Final = 4


class Minimiser:
    """Chooses the questions of one descent, and tells when a reply answers the real one."""

    def __init__(self, lookup: Lookup, name: Name, rdtype: int, *, trusts_denials: bool) -> None:
        self._lookup, self.name, self.type = lookup, name, rdtype
        self._trusts_denials = trusts_denials
        self._passed = ROOT  # no zone starts between the current one and this name
        self._steps = 0  # the names that have been passed in that way
        self._seeks_a_cut = False  # so a site's zones are asked label by label too
        self._denial: Answer | None = None  # of a name on the way
        # What `recovery.py` needs to know if the current zone fails.
        self.shown = ROOT  # as much of the name as that zone has been shown
        self.hides_from_a_registry = False  # that zone is a registry, and has not been shown the full name
        self.referrer: Delegation | None = None  # the zone above, if it has seen only part of the name and may see more

    def question_for(self, delegation: Delegation) -> ZoneQuestion:
        zone, full = delegation.referral.zone, (self.name, self.type)
        self.shown, self.hides_from_a_registry = self.name, False
        if len(zone) > len(self._passed):
            self._passed = zone
        is_enabled = self._lookup.policy.settings.qname_minimisation or self._seeks_a_cut
        if not is_enabled or POLICY_BY_ROUTE[delegation.route].speaks_for_subzones or self._passed == self.name:
            return ZoneQuestion(delegation, full, full)
        if parent(self.name) == self._passed:  # no label is left to hide, but the type may be
            return ZoneQuestion(delegation, (self.name, A) if self._may_hide_the_type(zone) else full, full)

        at_registry = delegation.route is not Route.STUB and is_registry(zone)
        if at_registry or self._seeks_a_cut or self._is_worth_the_steps(zone):
            self.shown = self._next_unknown_name()
        if self.shown == self.name:
            return ZoneQuestion(delegation, full, full)
        question = (self.shown, A)
        if not at_registry or is_private_suffix(zone):
            return ZoneQuestion(delegation, question, full)
        self.hides_from_a_registry = True
        # Where an expired delegation could stand in, the registry must first have its whole time for this question.
        may_hurry = not self._lookup.cache.delegations.get(self.shown, stale=True)
        return ZoneQuestion(delegation, question, question, can_show_more=may_hurry)

    def note_referral(self, sender: Delegation, child: Delegation) -> None:
        saw_part = self.name not in (self.shown, child.referral.zone)
        self.referrer = sender if saw_part and not self.hides_from_a_registry else None
        self._passed = child.referral.zone

    def final_answer(self, answer: Answer) -> Answer | None:
        """The answer to the real question, if this gives it. If not, `question_for` now has the next one to ask."""
        if (answer.name, answer.type) != (self.name, self.type):
            return self._note_name_on_the_way(answer)
        if answer.is_ds_from_the_child and answer.zone != parent(answer.name) and not self._seeks_a_cut:
            # This server holds the child but not its parent, so the parent is found by going down label by label.
            self._seeks_a_cut, self._passed = True, answer.zone
            return None
        if (denial := self._denial) and denial.name != self.name and answer.kind is ReplyKind.ANSWER:
            denied = name_text(denial.name)
            self._lookup.report(finding(kinds.EMPTY_NON_TERMINAL_DENIED, denial.zone, denial.source, name=denied))
        return answer

    def _may_hide_the_type(self, zone: Name) -> bool:
        """A top-level domain will all but surely refer, so one query serves every type. DS is its own to answer."""
        if self.type == DS:
            return False
        wants_all = self._lookup.policy.settings.minimise_all
        return parent(zone) == ROOT or (wants_all and not self._is_known_not_to_be_a_cut(self.name))

    def _is_worth_the_steps(self, zone: Name) -> bool:
        """Each alias of a chain has its own descent, and all of them share one question's time and queries."""
        lookup = self._lookup
        is_wanted = lookup.policy.settings.minimise_all or is_address_registry(zone)
        has_queries = lookup.resolution.budget.queries < limits.QUERIES_WITH_ALL_TRIES
        return is_wanted and has_queries and lookup.time_spent() <= waits.HURRY_AFTER

    def _note_name_on_the_way(self, answer: Answer) -> Answer | None:
        """No zone starts at this shorter name. Only a signed denial or DNAME there settles the full name as well."""
        self._steps += 1
        self._passed = answer.name
        self._lookup.gate.admit_in_passing(answer)
        if answer.kind is ReplyKind.NXDOMAIN:
            if self.hides_from_a_registry and self._denies_all_below(answer):
                return answer._replace(name=self.name, type=self.type)
            # The denial may be false, so the zone is asked for the full name. A registry first gets one more label.
            was_denied_before = self._denial is not None and self._denial.zone == answer.zone
            if not self.hides_from_a_registry or (was_denied_before and not _is_suffix(answer.name)):
                self._passed = self.name
            self._denial = answer
        elif answer.records and answer.records[0].type == DNAME:
            if self.hides_from_a_registry and _is_signed(answer):
                return substituted(answer, self.name, self.type)
            self._passed = self.name
        return None

    def _denies_all_below(self, denial: Answer) -> bool:
        """NXDOMAIN means that there is nothing below the name either (RFC 8020 section 2).

        But many servers also say it of an empty name, such as co.uk, that has names below it.
        """
        if not (self._trusts_denials and _is_signed(denial) and is_known_registry(denial.zone)):
            return False
        return not (_is_suffix(denial.name) or self._proof_shows_the_name(denial))

    def _proof_shows_the_name(self, denial: Answer) -> bool:
        with contextlib.suppress(TooMuchWork):
            return proofs_in(denial.authority, denial.zone, self._lookup.resolution.budget.work).shows(denial.name)
        return False

    def _next_unknown_name(self) -> Name:
        """The next name to show, past those of which an earlier question has learned that no zone starts there."""
        while (name := self._next_name()) != self.name and self._is_known_not_to_be_a_cut(name):
            self._passed, self._steps = name, self._steps + 1
        return name

    def _next_name(self) -> Name:
        remaining, steps_left = steps_down(self._passed, self.name), _MOST_STEPS - self._steps
        if steps_left <= 1:
            return self.name
        stride = 1 if self._steps < _SINGLE_STEPS else max(1, len(remaining) // steps_left)
        return remaining[stride - 1]

    def _is_known_not_to_be_a_cut(self, name: Name) -> bool:
        return self._lookup.cache.answers.get(name, NO_CUT) is not None


def _is_signed(answer: Answer) -> bool:
    return answer.caveat is Caveat.SIGNED_ZONE or answer.has_signatures


def _is_suffix(name: Name) -> bool:
    """Whether domains are registered below it, although it is no top-level domain."""
    return parent(name) != ROOT and (is_registry(name) or is_address_registry(name))
