"""The cache as one question sees it.

What a question has learned stays good until it ends, even with a TTL of zero (RFC 1035 section 3.2.1). And a question
can take cached entries for expired, to find out whether they are the reason that a zone fails, without disturbing
other questions.
"""

from .._cache import Cache
from .._cache.entries import Answer, Delegation, Rank
from .._policy import Policy
from .._protocol.addresses import Address
from .._protocol.codes import NS
from .._protocol.glue import GlueKind, NameServer, Referral
from .._protocol.names import ROOT, Name, is_within, steps_down

Question = tuple[Name, int]


class CacheView:
    def __init__(self, cache: Cache, policy: Policy, started: float) -> None:
        self._cache, self._policy, self._started = cache, policy, started
        self.answers: dict[Question, Answer] = {}  # these two have what the question has learned or used so far
        self.delegations: dict[Name, Delegation] = {}
        self.due: dict[Question, None] = {}  # what the question has relied on that is about to expire
        self.expired_zones: dict[Name, tuple[Address, ...]] = {}  # each with the addresses that failed
        self.expired_answers: set[Question] = set()
        self.false_referrals: set[Referral] = set()  # they led nowhere, and the parent then said otherwise

    def remembered(self, name: Name, rdtype: int) -> Answer | None:
        """What the shared cache has, unless this question takes it for expired."""
        answer = self._cache.answers.get(name, rdtype)
        return None if answer and (name, rdtype) in self.expired_answers and answer.learned < self._started else answer

    def remembered_to_build_on(self, name: Name, rdtype: int) -> Answer | None:
        """The same, for data that leads to other answers, such as a server's address.

        It counts only if it is from the zone's present servers. Otherwise a former owner could keep hold of its names.
        """
        answer = self.remembered(name, rdtype)
        return answer if answer and self._cache.delegations.vouch_for(answer) else None

    def renew_if_due(self, answer: Answer, now: float) -> None:
        """Note an address or a key that is about to expire. No client asks for those, so no prefetch would renew it."""
        if answer.records and answer.refresh_at <= now:
            self.due[answer.name, answer.type] = None

    def delegation(self, zone: Name) -> Delegation | None:
        """The zone's servers, if they are known and every delegation above them still stands."""
        if known := self._policy.routes.get(zone) or self.delegations.get(zone):
            return known
        known = self._cache.delegations.get(zone)
        if known and zone in self.expired_zones and known.learned < self._started:
            known = None
        if zone == ROOT:
            return known or self._policy.hints
        if known is None:
            return None
        if known.refresh_at <= self._started:
            self.due[zone, NS] = None
        if known.parent_since is None:  # it is from a root hint, which never expires
            return known
        # A delegation does not outlive those above it, or a revoked domain could keep its subdomains alive for ever.
        above = self.delegation(known.referral.parent)
        if above is None or not self._cache.delegations.descends(known, above):
            return None
        return known if above.rank is Rank.AUTHORITATIVE else known.as_last_resort()

    def parent_of(self, delegation: Delegation) -> Delegation:
        """The zone that sent a referral. If the cache has dropped it, the one server that sent it is still known."""
        name = delegation.referral.parent
        if known := self.delegation(name):
            return known
        source = NameServer(b"", GlueKind.IN_DOMAIN, (delegation.source,))
        referral, since = Referral(name, name, (source,), 0), delegation.parent_since or 0.0
        return Delegation(referral, learned=delegation.learned, since=since, rank=delegation.rank)

    def is_signed(self, delegation: Delegation) -> bool:
        """Whether the zone has a DS that counts, and no unsigned cut is known between it and its trust anchor."""
        policy, zone = self._policy, delegation.zone
        if not policy.expects_signatures(delegation):
            return False
        above = map(self.delegation, steps_down(policy.anchors.above(zone) or ROOT, zone)[:-1])
        return all(policy.expects_signatures(cut) for cut in above if cut and cut.ds)

    def speaks_for(self, zone: Name, name: Name) -> bool:
        """Whether no cut, private zone or trust anchor is known to lie between the zone and a name in it."""
        anchors = self._policy.anchors
        return anchors.above(name) == anchors.above(zone) and not any(map(self._may_be_a_cut, steps_down(zone, name)))

    def _may_be_a_cut(self, name: Name) -> bool:
        """A referral that was rejected marks one too."""
        return name in self._policy.routes or name in self.delegations or name in self._cache.delegations.by_zone

    def take_for_expired(self, zone: Name, failed: tuple[Address, ...], questions: list[Question]) -> None:
        """The zone's delegation and those answers count only if they are learned again."""
        self.expired_zones[zone] = failed
        self.expired_answers.update(questions)
        self.answers = {question: answer for question, answer in self.answers.items() if question not in questions}
        self.delegations = {other: known for other, known in self.delegations.items() if not is_within(other, zone)}

    def trust_again(self, zone: Name, questions: list[Question]) -> None:
        self.expired_zones.pop(zone, None)
        self.expired_answers.difference_update(questions)
