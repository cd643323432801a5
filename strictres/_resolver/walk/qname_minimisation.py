"""QNAME minimisation (RFC 9156), where it hides something.

the root and the registries   one more label than their own; more only if all servers fail, or on an unsigned denial
private suffixes, as of CDNs  the same, but the full name on any failure or denial
the address registries        the same, and also once time runs short
a site's own zones            the full name at once; they would learn it in the end anyway

With `minimise-all`, a site's zones are treated as the address registries are.
"""

import contextlib

import trio

from ..._cache.answers import NO_CUT
from ..._cache.entries import Answer, Caveat, Delegation, Rank, Route
from ..._dnssec.nsec3 import proofs_in
from ..._dnssec.verdicts import TooMuchWork
from ..._findings import kinds, traits
from ..._findings.finding import finding
from ..._protocol import limits
from ..._protocol.codes import DNAME, DS, A
from ..._protocol.names import ROOT, Name, is_below, parent, steps_down
from ..._protocol.replies import ReplyKind
from ..._protocol.text import name_text
from ..._registries import is_address_registry, is_known_registry, is_private_suffix, is_registry
from .. import failure_caching, waits
from ..asking.attempts import UsableReply, ZoneQuestion
from ..outcome import Failure, Ignoring
from ..short_cuts.dname import substituted
from ..state import Lookup
from .step import take_step

# Section 2.3: a name with many labels must not cost many queries.
_MOST_STEPS = 10
_SINGLE_STEPS = 4


class Minimiser:
    """Chooses the questions of one descent."""

    def __init__(self, lookup: Lookup, name: Name, rdtype: int, *, trusts_denials: bool) -> None:
        self._lookup, self._name, self._type = lookup, name, rdtype
        self._trusts_denials = trusts_denials
        self._seeks_a_cut = False  # so a site's zones are asked label by label too
        self._strict = False  # the current zone is a registry, and the question hides something from it
        self._passed = ROOT  # no zone starts between the current one and this name
        self._asked = ROOT
        self._steps = 0
        # The zone above, where it has seen only a minimised name and may see more.
        self._referrer: Delegation | None = None
        self._denial: Answer | None = None  # of a name on the way

    def question_for(self, delegation: Delegation) -> ZoneQuestion:
        zone, full = delegation.referral.zone, (self._name, self._type)
        self._asked, self._strict = self._name, False
        if len(zone) > len(self._passed):
            self._passed = zone
        is_enabled = self._lookup.policy.settings.qname_minimisation or self._seeks_a_cut
        if not is_enabled or delegation.route is Route.FORWARD or self._passed == self._name:
            return ZoneQuestion(delegation, full, full)
        if parent(self._name) == self._passed:
            # A top-level domain will all but surely refer, so one query serves every type (section 2.1).
            hides_type = self._type != DS and (parent(zone) == ROOT or self._may_be_an_unknown_cut())
            return ZoneQuestion(delegation, (self._name, A) if hides_type else full, full)
        at_registry = delegation.route is not Route.STUB and is_registry(zone)
        is_wanted = self._lookup.policy.settings.minimise_all or is_address_registry(zone)
        if at_registry or self._seeks_a_cut or (is_wanted and self._can_spare_the_steps()):
            self._asked = self._next_unknown_name()
        if self._asked == self._name:
            return ZoneQuestion(delegation, full, full)
        self._strict = at_registry and not is_private_suffix(zone)
        question = (self._asked, A)
        # Where an expired delegation could stand in, the registry must first have its whole time for this question.
        may_hurry = self._strict and not self._lookup.cache.delegations.get(self._asked, stale=True)
        return ZoneQuestion(delegation, question, question if self._strict else full, hides_labels=may_hurry)

    def note_referral(self, sender: Delegation, child: Delegation) -> None:
        saw_part = self._name not in (self._asked, child.zone)
        self._referrer = sender if saw_part and not self._strict else None
        self._passed = child.zone

    def final(self, answer: Answer) -> Answer | None:
        """The answer to the full question, if this gives it. If not, it has moved the next question on."""
        if (answer.name, answer.type) != (self._name, self._type):
            return self._note_name_on_the_way(answer)
        if answer.is_ds_from_the_child and answer.zone != parent(answer.name) and not self._seeks_a_cut:
            self._seeks_a_cut = True  # this server holds the child but not the parent, so find the cut
            self._passed = answer.zone
            return None
        if self._denial and self._denial.name != self._name and answer.kind is ReplyKind.ANSWER:
            denial = self._denial
            self._lookup.report(
                finding(kinds.EMPTY_NON_TERMINAL_DENIED, denial.zone, denial.source, name=name_text(denial.name))
            )
        return answer

    async def show_more(self, registry: Delegation, failure: Failure) -> UsableReply | Delegation | None:
        """Where all of a registry's servers have just failed the minimised question, they may answer a longer one."""
        were_asked = (
            failure.failed_zone and failure.failed_zone.addresses and not kinds.NO_ROUTE.matches(failure.finding)
        )
        if not (self._strict and were_asked and traits.OUT_OF_REACH.matches(failure.finding)):
            return None
        if not failure_caching.may_pass(self._lookup, registry.zone):
            return None
        # Time is short after a silence, so then the full name is asked at once.
        longer = [] if failure.dead_zone else steps_down(self._asked, self._name)[:-1][:1]
        for question in [(name, A) for name in longer] + [(self._name, self._type)]:
            with Ignoring(Failure):
                result = await take_step(
                    self._lookup, ZoneQuestion(registry, question, question, zone_just_failed=True)
                )
                hidden, self._asked = name_text(self._asked), question[0]
                self._lookup.report(finding(kinds.MINIMISED_NAME_FAILS, registry.zone, name=hidden))
                return result
        return None

    async def look_past(self, broken: Delegation, failure: Failure) -> UsableReply | Delegation | None:
        """A last resort: the server that referred to a broken zone may hold a zone below it, and know the full name."""
        question, self._asked = (self._name, self._type), self._name
        if self._referrer and (
            kinds.LAME_SERVER.matches(failure.finding) or kinds.UNREACHABLE_SERVER.matches(failure.finding)
        ):
            with Ignoring(Failure), trio.move_on_after(waits.PAST_A_BROKEN_ZONE):
                result = await take_step(
                    self._lookup, ZoneQuestion(self._referrer.as_last_resort(), question, question)
                )
                if isinstance(result, Delegation):
                    return result.as_last_resort() if is_below(result.zone, broken.zone) else None
                if result.reply.records and not (broken.is_real or self._lookup.waiting_zones):
                    return result._replace(rank=Rank.GUESS)
        return None

    def _can_spare_the_steps(self) -> bool:
        """Each alias of a chain has its own descent, and all of them share one question's time and queries."""
        has_queries = self._lookup.resolution.budget.queries < limits.QUERIES_WITH_ALL_TRIES
        return has_queries and self._lookup.time_spent() <= waits.HURRY_AFTER

    def _may_be_an_unknown_cut(self) -> bool:
        return self._lookup.policy.settings.minimise_all and not self._lookup.cache.answers.get(self._name, NO_CUT)

    def _note_name_on_the_way(self, answer: Answer) -> Answer | None:
        self._steps += 1
        self._passed = answer.name
        self._lookup.gate.admit_in_passing(answer)
        if answer.kind is ReplyKind.NXDOMAIN:
            if self._strict and self._denies_all_below(answer):
                return answer._replace(name=self._name, type=self._type)  # RFC 8020 section 2
            denied_before = self._denial is not None and self._denial.zone == answer.zone
            if not self._strict or (denied_before and not _is_suffix(answer.name)):
                self._passed = self._name
            self._denial = answer
        elif answer.records and answer.records[0].type == DNAME:  # it applies to the full name too
            if self._strict and _is_signed(answer):
                return substituted(answer, self._name, self._type)
            self._passed = self._name
        return None

    def _denies_all_below(self, denial: Answer) -> bool:
        """Many servers also say NXDOMAIN of an empty name, such as co.uk, that has names below it."""
        if not (self._trusts_denials and _is_signed(denial) and is_known_registry(denial.zone)):
            return False
        return not (_is_suffix(denial.name) or self._proof_shows_the_name(denial))

    def _proof_shows_the_name(self, denial: Answer) -> bool:
        with contextlib.suppress(TooMuchWork):
            return proofs_in(denial.authority, denial.zone, self._lookup.resolution.budget.work).shows(denial.name)
        return False

    def _next_unknown_name(self) -> Name:
        while (name := self._next_name()) != self._name and self._lookup.cache.answers.get(name, NO_CUT):
            self._passed, self._steps = name, self._steps + 1
        return name

    def _next_name(self) -> Name:
        remaining, steps_left = steps_down(self._passed, self._name), _MOST_STEPS - self._steps
        if len(remaining) <= 1 or steps_left <= 1:
            return self._name
        stride = 1 if self._steps < _SINGLE_STEPS else max(1, len(remaining) // steps_left)
        return remaining[stride - 1]


def _is_signed(answer: Answer) -> bool:
    return answer.caveat is Caveat.SIGNED_ZONE or any(rrset.signatures for rrset in answer.records + answer.authority)


def _is_suffix(name: Name) -> bool:
    return parent(name) != ROOT and (is_registry(name) or is_address_registry(name))
