"""The gate's rules one by one, on entries that are made by hand. `test_gate.py` has the same through whole worlds."""

import math

import pytest

from strictres._cache import Cache
from strictres._cache.answers import NO_CUT, VALIDATED_DS
from strictres._cache.entries import Answer, Caveat, ChildNs, Delegation, Rank, Route, Security
from strictres._cache.failures import FailureScope
from strictres._cache.gate import Gate
from strictres._cache.ranges import Range
from strictres._clock import Clock
from strictres._findings import kinds
from strictres._findings.finding import finding
from strictres._protocol.codes import AAAA, CNAME, DNAME, DS, MX, NS, A
from strictres._protocol.glue import Referral, read_referral
from strictres._protocol.replies import ReplyKind
from strictres._protocol.writer import Writer, write_question
from tests.support.quirks import rrsets
from tests.support.world import GOOD, NS1, NS3, WRONG, ds_of, parse_name

TOP, TEST, FOO, WWW = map(parse_name, (".", "test", "foo.test", "www.foo.test"))
SOA = tuple(rrsets("test SOA a. b. 1 1 1 1 300"))
HINTS = Delegation(Referral(TOP, TOP, (), 0), Route.HINTS)
(FOOS_DS,) = rrsets(ds_of("foo.test"))
CAUSE = finding(kinds.ALL_SERVERS_UNREACHABLE, FOO)
BOGUS_MAYBE = {"security": Security.UNCHECKED, "caveat": Caveat.SIGNED_ZONE}


class WarmCache:
    """It knows `test` and `foo.test` since second 1, and it is now second 10."""

    def __init__(self):
        self.now = 1.0
        self.memory = Cache(1 << 20, Clock(lambda: self.now, lambda: self.now))
        self.gate, self.answers, self.delegations = Gate(self.memory), self.memory.answers, self.memory.delegations
        self.test = self.refer("test", NS3, HINTS)
        self.foo = self.refer("foo.test", NS1)
        self.now = 10.0

    def refer(self, zone, glue, above=None, *, asked=None, **fields):
        above, (ns, address) = above or self.test, rrsets(f"{zone} NS ns.{zone}\nns.{zone} A {glue}")
        referral, now = read_referral(above.zone, ns, {address[:2]: address}), self.now
        offered = Delegation(referral, expires=now + 3600, learned=now, since=now, parent_since=above.since, **fields)
        return self.gate.admit_referral(offered._replace(asked=now if asked is None else asked), above)

    def answer(self, text=f"www.foo.test A {GOOD}", rdtype=None, under=None, **fields):
        (rrset,), under = rrsets(text), under or self.foo
        kind = ReplyKind.ANSWER if rdtype in (None, rrset.type) else ReplyKind.ALIAS
        data = (rrset.name, rdtype or rrset.type, kind, (rrset,), (), under.zone, 60, self.now + 60)
        origin = {"delegation_learned": under.learned, "asked": self.now}
        return Answer(*data, security=Security.INSECURE, **origin)._replace(**fields)

    def denial(self, name, rdtype, kind=ReplyKind.NXDOMAIN, **fields):
        return self.answer(**fields)._replace(name=name, type=rdtype, kind=kind, records=(), authority=SOA)

    def admit(self, answer):
        return self.gate.admit_answer(answer, answer.type)

    def types_at(self, name):
        return set(self.answers.node(name))

    def is_served_stale(self, name=WWW, rdtype=A):
        self.now += 100
        return self.answers.get(name, rdtype, stale=True) is not None

    def fail(self, key, learned=math.inf):
        return self.gate.admit_failure(key, CAUSE, (FOO, learned), not_after=math.inf, may_double=True)


@pytest.fixture
def cache():
    return WarmCache()


@pytest.mark.parametrize("rank", Rank)
def test_a_last_resort_is_kept_aside_and_all_else_in_the_cache(cache, rank):
    is_fit = rank >= Rank.NON_AUTHORITATIVE
    assert cache.admit(cache.answer(rank=rank)) is is_fit
    assert (bool(cache.answers.get(WWW, A)), bool(cache.answers.last_resort(WWW, A))) == (is_fit, not is_fit)


@pytest.mark.parametrize("why", ["flush", "move", "no ttl", "note", "bogus"])
def test_not_even_aside(cache, why):
    guess = cache.answer(rank=Rank.GUESS, ttl=0 if why == "no ttl" else 60)
    if why == "flush":
        Gate(cache.memory).flush(parse_name("example"), whole_zone=False)
    if why == "move":
        cache.refer("foo.test", NS3)
    cache.gate.admit_answer(guess, VALIDATED_DS if why == "note" else A)
    if why == "bogus":
        cache.gate.discard_unchecked(guess)
    assert not cache.answers.last_resorts


@pytest.mark.parametrize(("kind", "is_kept"), [(ReplyKind.NODATA, True), (ReplyKind.ANSWER, False)])
def test_a_denial_by_last_resort_outdates_only_what_it_contradicts(cache, kind, is_kept):
    cache.admit(cache.denial(WWW, A, ReplyKind.NODATA) if kind is ReplyKind.NODATA else cache.answer())
    cache.admit(cache.denial(WWW, A, ReplyKind.NODATA, rank=Rank.BY_LAST_RESORT))
    assert cache.is_served_stale() is is_kept


@pytest.mark.parametrize(
    ("old", "new", "is_kept"),
    [
        (("A", A), ("AAAA", AAAA), True),
        (("A", A), ("gone", AAAA), False),
        (("gone", A), ("AAAA", AAAA), False),
        (("gone", A), ("gone", AAAA), True),
        (("alias", A), ("alias", AAAA), True),
        (("alias", A), ("another alias", AAAA), False),
        (("alias", A), ("AAAA", AAAA), False),
        (("A", A), ("alias", AAAA), False),
        (("alias", A), ("NS", NS), True),
        (("NS", NS), ("alias", A), True),
    ],
)
def test_rfc8767_7_what_outdates_what(cache, old, new, is_kept):
    data = {"A": f"A {GOOD}", "AAAA": "AAAA ::1", "alias": "CNAME a.", "another alias": "CNAME b.", "NS": "NS a."}
    for what, rdtype in (old, new):
        cache.admit(cache.denial(WWW, rdtype) if what == "gone" else cache.answer(f"www.foo.test {data[what]}", rdtype))
    assert cache.is_served_stale(WWW, old[1]) is is_kept


def test_a_note_outdates_nothing(cache):
    cache.admit(cache.answer())
    cache.gate.admit_answer(cache.denial(WWW, DS), VALIDATED_DS)
    assert cache.is_served_stale()


def test_discarding_one_answer_leaves_the_names_others(cache):
    cache.admit(cache.answer("www.foo.test AAAA ::1")), cache.admit(unchecked := cache.answer(**BOGUS_MAYBE))
    cache.gate.discard_unchecked(unchecked)
    assert cache.types_at(WWW) == {AAAA}


def test_one_name_has_at_most_24_types(cache):
    for rdtype in range(1000, 1025):
        cache.admit(cache.denial(WWW, rdtype, ReplyKind.NODATA))
    assert cache.types_at(WWW) == set(range(1001, 1025))


def test_dnames_are_looked_for_from_the_first_one_on(cache):
    held = []
    for text in (f"www.foo.test A {GOOD}", "old.foo.test DNAME example", f"a.foo.test A {GOOD}"):
        cache.admit(cache.answer(text))
        held.append(cache.answers.has_held_dnames)
    assert held == [False, True, True]


@pytest.mark.parametrize(("text", "is_noted"), [(f"A {GOOD}", True), ("DNAME example", False), (None, False)])
def test_an_answer_in_passing_leaves_only_a_bare_note_that_there_is_no_cut(cache, text, is_noted):
    answer = cache.answer(f"www.foo.test {text}", authority=SOA) if text else cache.denial(WWW, A)
    cache.gate.admit_in_passing(answer._replace(child_ns=ChildNs(b"", 0, 0)))
    notes = [(key, *note[1:5], note.child_ns) for key, note in cache.answers.node(WWW).items()]
    assert notes == [(NO_CUT, NO_CUT, ReplyKind.NODATA, (), (), None)] * is_noted


# DS.


@pytest.mark.parametrize("through_the_fallback", [False, True])
@pytest.mark.parametrize("place", [DS, VALIDATED_DS, "delegation"])
def test_a_ds_ends_the_proof_of_none_wherever_that_is_kept(cache, place, through_the_fallback):
    proof = cache.denial(FOO, DS, ReplyKind.NODATA, under=cache.test)
    cache.refer("foo.test", NS1, ds=proof) if place == "delegation" else cache.gate.admit_answer(proof, place)
    cache.admit(cache.answer("foo.test MX 1 a."))
    cache.now += 1
    if through_the_fallback:
        other = WarmCache()
        other.admit(other.denial(WWW, A)), other.admit(other.answer(ds_of("foo.test"), under=other.test))
        cache.gate.note_every_ds_in(other.memory)
    else:
        cache.gate.note_ds(FOOS_DS, cache.now, cache.now)
    assert (cache.types_at(FOO), cache.delegations.get(FOO, stale=True)) == ({MX}, None)
    assert cache.delegations.has_changed(FOO, 10)


@pytest.mark.parametrize("known", ["the same", "nothing"])
def test_a_ds_that_contradicts_nothing_ends_nothing(cache, known):
    ds = cache.answer(ds_of("foo.test"), under=cache.test)
    cache.refer("foo.test", NS1, ds=ds if known == "the same" else ds._replace(records=()))
    cache.gate.note_ds(FOOS_DS, cache.now, cache.now)
    assert cache.delegations.get(FOO)


# Delegations.


@pytest.mark.parametrize(
    ("name", "rdtype", "kind", "fields", "ends"),
    [
        (FOO, A, ReplyKind.NXDOMAIN, {}, True),
        (FOO, A, ReplyKind.NODATA, {}, True),
        (FOO, DS, ReplyKind.NXDOMAIN, {}, True),
        (FOO, DS, ReplyKind.NODATA, {}, False),
        (WWW, DS, ReplyKind.NODATA, {}, True),
        (FOO, A, ReplyKind.NXDOMAIN, BOGUS_MAYBE, False),
        (FOO, A, ReplyKind.NXDOMAIN, {"asked": 0}, False),  # it is older than the delegation
    ],
)
def test_which_answers_of_the_parent_end_a_delegation(cache, name, rdtype, kind, fields, ends):
    cache.admit(cache.denial(name, rdtype, kind, under=cache.test, **fields))
    assert (cache.delegations.get(FOO, stale=True) is None) is ends


def test_an_ended_delegation_is_still_known_to_have_been_real(cache):
    cache.admit(cache.answer())
    cache.gate.end_delegation(FOO, cache.test, 10, 10)
    assert cache.refer("foo.test", NS3).servers_have_answered


@pytest.mark.parametrize("news", ["moved", "ended"])
def test_a_late_referral_is_followed_but_nothing_of_it_is_kept(cache, news):
    cache.refer("foo.test", NS3) if news == "moved" else cache.gate.end_delegation(FOO, cache.test, 10, 10)
    cache.now = 11
    late = cache.refer("foo.test", NS1, asked=9, ds=cache.denial(FOO, DS, ReplyKind.NODATA))
    assert (late.referral, late.ds, cache.admit(cache.answer(under=late))) == (cache.foo.referral, None, False)
    assert cache.delegations.by_zone.peek(FOO).learned == 10


def test_a_late_renewal_gives_way_to_the_newer_one(cache):
    newer, guess = cache.refer("foo.test", NS1), cache.answer()
    cache.now = 11
    assert cache.refer("foo.test", NS1, asked=9, answer=guess) == newer._replace(answer=guess)


@pytest.mark.parametrize("why", ["a newer referral", "the parent has moved"])
def test_a_late_rejection_ends_nothing(cache, why):
    cache.refer("foo.test", NS1) if why == "a newer referral" else cache.refer("test", NS1, HINTS)
    cache.gate.end_delegation(FOO, cache.test, 9, 11)
    assert cache.delegations.get(FOO)


@pytest.mark.parametrize(("glue", "left"), [(NS1, [FailureScope.ZONE]), (NS3, [])])
def test_a_referral_ends_the_failures_that_it_mends(cache, glue, left):
    cache.fail((FailureScope.ZONE, FOO)), cache.fail((FailureScope.REFERRAL, FOO))
    cache.refer("foo.test", glue)
    assert [extent for extent, _ in cache.memory.failures.by_key] == left


def test_a_failure_doubles_unless_it_is_that_of_servers_that_have_gone(cache):
    seconds = []
    for _ in range(2):
        seconds.append(cache.fail((FailureScope.ZONE, FOO), cache.foo.learned).seconds)
        cache.now += 20
        cache.memory.servers.note_reply(cache.memory.servers.record(NS3), is_public=True, is_useful=True)
    cache.refer("foo.test", NS3), cache.fail((FailureScope.ZONE, FOO), cache.foo.learned)
    assert (seconds, cache.memory.failures.get((FailureScope.ZONE, FOO))) == ([5, 10], None)


@pytest.mark.parametrize(("fields", "expires"), [({}, 40), (BOGUS_MAYBE, 3601)])
def test_the_childs_ns_set_counts_only_beside_an_answer_that_cannot_prove_bogus(cache, fields, expires):
    writer = Writer(write_question(WWW, A), 512)
    writer.add(1, rrsets("foo.test 30 NS ns.foo.test"), signed=False)
    cache.admit(cache.answer(child_ns=ChildNs(writer.finish(1, 0x8400, b""), 30, cache.now), **fields))
    assert (cache.delegations.get(FOO).expires, bool(cache.delegations.child_ns)) == (expires, not fields)


def test_the_roots_servers_come_and_go(cache):
    cache.gate.admit_root(HINTS)
    assert cache.delegations.get(TOP)
    cache.gate.forget_root()
    assert cache.delegations.get(TOP) is None


# What the operator does.


def test_a_flush_also_takes_what_would_answer_from_above(cache):
    cache.admit(cache.answer()), cache.admit(cache.answer("foo.test DNAME example"))
    cache.admit(cache.answer("foo.test MX 1 a.")), cache.admit(cache.denial(FOO, CNAME))
    cache.gate.admit_range(FOO, Range([b"a"], cache.denial(WWW, A)))
    assert FOO in cache.memory.ranges
    assert Gate(cache.memory).flush(WWW, whole_zone=False) == 1
    assert (cache.types_at(WWW), cache.types_at(FOO), FOO in cache.memory.ranges) == (set(), {MX}, False)


def test_each_flush_shuts_out_the_questions_that_began_before_it(cache):
    cache.admit(cache.answer(child_ns=ChildNs(b"", 9999, cache.now)))
    assert (Gate(cache.memory).flush(FOO, whole_zone=True), list(cache.delegations.child_ns)) == (2, [])
    cache.gate = Gate(cache.memory)
    Gate(cache.memory).flush(WWW, whole_zone=False)
    assert not cache.admit(cache.answer(f"a.test A {WRONG}", under=cache.test))


def test_a_distrusted_zone_takes_no_ranges(cache):
    cache.gate.distrust_ranges(FOO)
    cache.gate.admit_range(FOO, Range([b"a"], cache.denial(WWW, A)))
    assert cache.memory.ranges.latest(FOO) is None


@pytest.mark.parametrize(("rdtypes", "has_dnames"), [((DNAME, A), True), ((A, A), False)])
def test_restored_entries_can_be_forgotten_by_their_age(cache, rdtypes, has_dnames):
    old, new = cache.answer(expires=65), cache.answer(f"foo.test A {GOOD}")
    cache.gate.restore([(WWW, {rdtypes[0]: old}), (FOO, {rdtypes[1]: new})], [cache.foo._replace(learned=6)])
    assert (cache.types_at(WWW), cache.answers.has_held_dnames) == ({rdtypes[0]}, has_dnames)
    cache.gate.forget_before(5)
    assert (list(cache.answers.nodes), list(cache.delegations.by_zone)) == ([FOO], [FOO])
