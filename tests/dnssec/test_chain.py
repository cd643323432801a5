"""The chain of trust, on zones that are signed in memory. tests/real has the same with real signers."""

import pytest
import trio

from strictres._demo.signer import Signer
from strictres._demo.zone import Draft, Zone
from strictres._dnssec import keys, signatures
from strictres._findings.finding import extended_error
from strictres._input.questions import parse_name
from strictres._protocol import limits
from strictres._protocol.codes import AA, DNAME, DNSKEY, DS, NSEC, NXDOMAIN, A
from strictres._protocol.names import parent
from strictres._protocol.records import RRset
from tests.support import quirks
from tests.support.quirks import edits, of_type, when
from tests.support.world import *

MORE = address("*.wild.foo.test", GOOD) + address("real.wild.foo.test", WRONG) + "old.foo.test DNAME foo.test\n"


def signed_world(more="", **options):
    return foo_world(MORE + more, signed=True, **options)


def unsigned(rrsets):
    return [rrset._replace(signatures=()) for rrset in rrsets]


async def verdict(world, *question, **options):
    result = await world.resolve(*question, **options)
    return result.says, result.report.dnssec


@pytest.mark.parametrize(
    ("name", "rdtype", "expected"),
    [
        ("www.foo.test", "A", GOOD),
        ("www.foo.test", "MX", "NODATA"),
        ("www.foo.test", "DS", "NODATA"),
        ("gone.foo.test", "A", "NXDOMAIN"),
        ("zzz.foo.test", "A", "NXDOMAIN"),
        ("wild.foo.test", "A", "NODATA"),
        ("a.b.wild.foo.test", "A", GOOD),
        ("*.wild.foo.test", "A", GOOD),
        ("a.wild.foo.test", "MX", "NODATA"),
        ("www.old.foo.test", "A", GOOD),
        ("nowhere", "A", "NXDOMAIN"),
        (".", "DS", "NODATA"),
    ],
)
async def test_rfc4035_5_secure(name, rdtype, expected):
    assert await verdict(signed_world(), name, rdtype) == (expected, "secure")


async def test_validation_adds_no_round_trip():
    world = signed_world()
    assert (await world.resolve()).seconds == pytest.approx(3 * ROUND_TRIP)
    assert sorted(ask.type for ask in world.asked) == ["A"] * 3 + ["DNSKEY"] * 3


async def test_the_trace_has_each_link():
    links = [(e.name, e.type, e.basis) for e in (await signed_world().resolve()).events if e.kind == "dnssec"]
    assert links == [
        (".", "DNSKEY", "anchor"),
        ("test.", "DS", "signature"),
        ("test.", "DNSKEY", "ds"),
        ("foo.test.", "DS", "signature"),
        ("foo.test.", "DNSKEY", "ds"),
        ("www.foo.test.", "A", "signature"),
    ]


async def test_rfc4035_5_2_an_unsigned_delegation_is_insecure_and_so_is_all_below():
    world = World(FOO, signed=True).zone(
        "foo.test", WWW + delegation("sub.foo.test", ns=NS3) + ds_of("sub.foo.test"), NS1, NS2
    )
    world.zone("sub.foo.test", address("sub.foo.test", GOOD), NS3, signed=True)
    assert await verdict(world) == await verdict(world, "sub.foo.test") == (GOOD, "insecure")
    assert not any(ask.type == "DS" for ask in world.asked)


@pytest.mark.parametrize("ds", ["1 200 2 " + "00" * 32, "1 15 99 00", "1 3 2 " + "00" * 32])
async def test_rfc6840_5_2_unknown_algorithms_and_digests_are_insecure(ds):
    world = World(f"{FOO}foo.test DS {ds}", signed=True).zone("foo.test", WWW, *CHILDREN)
    assert await verdict(world) == (GOOD, "insecure")


async def test_rfc4509_3_a_sha1_digest_does_not_stand_in_for_a_stronger_one():
    zone = parse_name("foo.test")
    world = signed_world()
    good_sha1, bad_sha256 = keys.make_ds(zone, Signer(zone).key, 1), Signer(zone).ds[:-1] + b"!"
    records = world.zones["test"].records
    records[zone, DS] = records[zone, DS]._replace(rdatas=(good_sha1, bad_sha256))
    assert await verdict(world) == ("dnssec-bogus", "bogus")


@pytest.mark.parametrize("minimise", [True, False])
@pytest.mark.parametrize(
    ("child_signed", "has_ds", "expected"), [(True, True, "secure"), (False, False, "insecure"), (False, True, "bogus")]
)
async def test_a_parent_and_its_child_on_one_server(minimise, child_signed, has_ds, expected):
    cut = "a.b.foo.test NS ns1.foo.test\n" + ds_of("a.b.foo.test") * has_ds
    world = signed_world(cut, qname_minimisation=minimise)
    world.zone("a.b.foo.test", address("www.a.b.foo.test", GOOD), *CHILDREN, signed=child_signed)
    for name in ("www.a.b.foo.test", "gone.a.b.foo.test"):
        assert (await world.resolve(name)).report.dnssec == expected


async def test_a_chain_is_as_secure_as_its_weakest_link():
    world = signed_world("out.foo.test CNAME back.plain.example", example=delegation("plain.example", ns=NS3))
    world.zone("plain.example", "back.plain.example CNAME www.foo.test", NS3)
    assert await verdict(world, "out.foo.test") == (GOOD, "insecure")
    world = signed_world(example=delegation("plain.example", ns=NS3)).quirk(edits(answer=unsigned), *CHILDREN)
    world.zone("plain.example", "back.plain.example CNAME www.foo.test", NS3)
    assert await verdict(world, "back.plain.example") == ("dnssec-bogus", "bogus")


def signed_by(zone):
    return edits(answer=lambda old: [Signer(parse_name(zone)).sign(rrset, EPOCH) for rrset in old])


def replays(name, rdtype=A, **changes):
    """Send the zone's true reply to another question."""

    def make(world):
        other = world.zones["foo.test"].reply(parse_name(name), rdtype, EPOCH)
        return of_type(A, lambda ask, reply: edits(**changes)(ask, type(other)(**vars(other))))

    return make


def renamed(name):
    return lambda old: [rrset._replace(name=parse_name(name)) for rrset in old]


@pytest.mark.parametrize(
    ("name", "make_quirk", "cause", "code"),
    [
        ("www", lambda _: of_type(A, edits(answer=unsigned)), "signatures-missing", 10),
        ("www", lambda _: edits(answer=unsigned), "signatures-missing", 10),
        ("gone", lambda _: edits(authority=unsigned), "signatures-missing", 10),
        (
            "www",
            lambda _: of_type(A, edits(answer=lambda old: [old[0]._replace(rdatas=(bytes(4),))])),
            "bad-signature",
            6,
        ),
        ("www", lambda _: of_type(A, signed_by("example")), "signatures-missing", 10),
        ("www", lambda _: of_type(A, signed_by("test")), "signatures-missing", 10),
        ("www", lambda _: of_type(A, signed_by("www.foo.test")), "signatures-missing", 10),
        ("www", lambda _: when(lambda ask: ask.type == DNSKEY, edits(answer=[])), "key-missing", 9),
        ("gone", lambda _: edits(authority=lambda old: old[:1]), "denial-missing", 12),
        ("zzz", lambda _: edits(authority=lambda old: old[:2]), "denial-missing", 12),
        ("gone", lambda _: edits(authority=[]), "denial-missing", 12),
        ("www", replays("www.foo.test", 15, rcode=NXDOMAIN), "denial-missing", 12),
        ("www", replays("gone.foo.test"), "denial-missing", 12),
        ("www", replays("www.foo.test", 15), "denial-missing", 12),
        ("a.wild", lambda _: edits(authority=[]), "denial-missing", 12),
        ("real.wild", replays("a.wild.foo.test", answer=renamed("real.wild.foo.test")), "denial-missing", 12),
        ("x.real.wild", replays("s.wild.foo.test", answer=renamed("x.real.wild.foo.test")), "denial-missing", 12),
        ("a.old", replays("p.foo.test"), "denial-missing", 12),
    ],
)
async def test_rfc4035_5_bogus(name, make_quirk, cause, code):
    world = signed_world(qname_minimisation=False)
    result = await world.quirk(make_quirk(world), *CHILDREN).resolve(f"{name}.foo.test")
    found = result.finding("dnssec-bogus")
    assert (result.says, found.cause, extended_error(found)[0], found.zone) == (
        "dnssec-bogus",
        cause,
        code,
        "foo.test.",
    )
    assert str(keys.key_tag(world.zones["foo.test"].signer.key)) in found.message


@pytest.mark.parametrize(
    ("age", "cause", "code", "date"), [(30, "expired", 7, "2026-12-23"), (-30, "not-yet-valid", 8, "2027-02-13")]
)
async def test_rfc4035_5_3_1_dates(age, cause, code, date):
    world = signed_world()
    world.zones["foo.test"].signer.age = age * DAY
    found = (await world.resolve()).finding("dnssec-bogus")
    assert (found.cause, extended_error(found)[0], date in found.message) == (cause, code, True)


async def test_rfc6840_4_1_the_parents_nsec_denies_nothing_below_a_cut():
    world = signed_world(qname_minimisation=False)
    denial = world.zones["test"].reply(parse_name("goo.test"), A, EPOCH)
    assert any(rrset.type == NSEC and rrset.name == parse_name("foo.test") for rrset in denial.authority)
    assert await world.quirk(of_type(A, lambda ask, reply: [denial]), *PARENTS).says() == "dnssec-bogus"


async def test_a_ds_that_is_stripped_from_the_referral_is_asked_for():
    world = signed_world().quirk(edits(authority=lambda old: old[:1]), *PARENTS)
    assert await verdict(world) == (GOOD, "secure")
    world = signed_world().quirk(
        when(lambda ask: ask.type != DNSKEY, edits(answer=[], authority=lambda old: old[:1])), *PARENTS
    )
    assert await verdict(world) == ("dnssec-bogus", "bogus")


@pytest.mark.parametrize("seed", range(4))
async def test_a_bogus_reply_is_tried_at_another_server(seed):
    assert await verdict(signed_world(seed=seed).quirk(edits(answer=unsigned), NS1)) == (GOOD, "secure")


async def test_rfc4035_5_3_3_the_signature_caps_the_ttl():
    world = signed_world().quirk(edits(answer=lambda old: [rrset._replace(ttl=80000) for rrset in old]), *CHILDREN)
    assert (await world.resolve()).report.answers[0].ttl == 3600
    world = signed_world(f"long.foo.test 86400 A {GOOD}")
    world.zones["foo.test"].signer.age = 6 * DAY  # so its signatures end at the next midnight
    assert (await world.resolve("long.foo.test")).report.answers[0].ttl == DAY - EPOCH % DAY


async def test_data_fetched_without_validation_is_validated_before_anyone_relies_on_it():
    world = signed_world().quirk(of_type(A, edits(answer=unsigned)), *CHILDREN)
    unchecked, checked = (GOOD, "insecure"), ("dnssec-bogus", "bogus")
    assert [await verdict(world, validate=False), await verdict(world), await verdict(world, validate=False)] == [
        unchecked,
        checked,
        unchecked,
    ]
    assert world.engine.recall(parse_name("www.foo.test"), A) is None
    await trio.sleep(6)
    assert await verdict(world.quirk(quirks.correct, *CHILDREN)) == (GOOD, "secure")


@pytest.mark.parametrize("zone", ["foo.test", "test", "."])
async def test_rfc7646_a_negative_anchor(zone):
    assert await verdict(signed_world(insecure_zone=[zone]).quirk(edits(answer=unsigned), *CHILDREN)) == (
        GOOD,
        "insecure",
    )


async def test_an_anchor_may_be_a_key_of_any_zone_and_replaces_the_built_in_ones(tmp_path):
    world = World(FOO).zone("foo.test", WWW, *CHILDREN, signed=True)
    key = (await world.resolve("foo.test", "DNSKEY")).report.answers[0].line
    (tmp_path / "key").write_text(key)
    world.settings, world._engine = {"trust_anchor": tmp_path / "key"}, None
    assert [await verdict(world), await verdict(world, "a.nic.test")] == [(GOOD, "secure"), (PARENTS[0], "insecure")]


async def test_other_root_hints_with_the_built_in_anchors_say_which_flag_to_add(tmp_path):
    (tmp_path / "hints").write_text("\n".join(HINTS))
    result = await foo_world(dnssec=True, root_hints=tmp_path / "hints").resolve()
    assert "--trust-anchor FILE or --no-dnssec" in result.finding("dnssec-bogus").message


async def test_keytrap_costs_a_bounded_number_of_checks(monkeypatch):
    world, checks = signed_world(), []
    monkeypatch.setattr(
        signatures, "verifies", lambda *args, real=signatures.verifies: checks.append(real(*args)) or checks[-1]
    )

    def many_bad_signatures(old):
        return [old[0]._replace(signatures=tuple(old[0].signatures[0][:-2] + n.to_bytes(2) for n in range(400)))]

    result = await world.quirk(of_type(A, edits(answer=many_bad_signatures)), *CHILDREN).resolve()
    assert (result.findings, result.report.dnssec) == ({("limit-exceeded", "validation")}, "bogus")
    assert checks.count(False) == limits.FAILED_SIGNATURE_CHECKS


def test_few_keys_with_one_tag_are_kept():
    colliding = [bytes([1, 1, 3, 15, n, 0, 255 - n, 0]) for n in range(100)]
    assert [len(same_tag) for same_tag in keys.key_ring(colliding).values()] == [limits.KEYS_PER_TAG]


@pytest.mark.parametrize(
    "head", [[0, 1, 3, 15], [1, 0x81, 3, 15], [1, 1, 2, 15]], ids=["not-a-zone-key", "revoked", "protocol"]
)
def test_rfc4035_5_3_1_some_keys_sign_nothing(head):
    assert keys.key_ring([bytes(head) + bytes(32)]) == {}


async def test_nxdomain_for_an_empty_non_terminal_is_put_right():
    world = signed_world().quirk(of_type(A, edits(rcode=NXDOMAIN)), *CHILDREN)
    assert await verdict(world, "wild.foo.test") == ("NODATA", "secure")


@pytest.mark.parametrize("local", ["foo.test", "sub.foo.test", "test"])
async def test_a_local_record_does_not_switch_off_validation_below_it(local):
    world = signed_world(address("www.sub.foo.test", GOOD), local_record=[f"{local} A 10.0.0.1"])
    assert await verdict(world) == (GOOD, "secure")
    assert await world.quirk(of_type(A, edits(answer=unsigned)), *CHILDREN).says("www.sub.foo.test") == "dnssec-bogus"


def denial_from_the_parent(ask, reply):
    return [Zone(parse_name("test"), [], Signer(parse_name("test"))).reply(ask.name, ask.type, EPOCH)]


def dname_from_the_parent(ask, reply):
    return edits(answer="test DNAME example")(ask, reply)


@pytest.mark.parametrize(
    ("rdtype", "quirk"), [(DNSKEY, denial_from_the_parent), (DNSKEY, dname_from_the_parent), (A, dname_from_the_parent)]
)
async def test_an_unsigned_parent_cannot_downgrade_an_anchored_zone(tmp_path, rdtype, quirk):
    (tmp_path / "anchor").write_text(ds_of("foo.test"))
    world = World(
        FOO, address("www.foo.example", WRONG), dnssec=True, trust_anchor=tmp_path / "anchor", qname_minimisation=False
    )
    world.zone("foo.test", WWW, *PARENTS, signed=True).quirk(when(lambda ask: ask.type == rdtype, quirk), *PARENTS)
    assert await verdict(world) == ("dnssec-bogus", "bogus")


async def test_a_costly_reply_is_not_kept():
    def junk(old):
        return [old[0]._replace(signatures=tuple(old[0].signatures[0][:-2] + n.to_bytes(2) for n in range(20)))]

    world = signed_world().quirk(when(lambda ask: ask.type == DNSKEY, edits(answer=junk)), *CHILDREN)
    assert await world.says() == "limit-exceeded"
    await trio.sleep(6)
    assert await verdict(world.quirk(quirks.correct, *CHILDREN)) == (GOOD, "secure")


async def test_a_chain_of_invented_signers_is_bounded():
    def signed_by_the_name_above(ask, reply):
        ds = RRset(ask.name, ask.type, 60, (Signer(ask.name).ds if ask.type == DS else bytes(4),))
        return [reply if ask.type == DNSKEY else Draft(AA, answer=[Signer(parent(ask.name)).sign(ds, EPOCH)])]

    world = signed_world(qname_minimisation=False).quirk(signed_by_the_name_above, *CHILDREN)
    assert (await world.resolve("a." * 120 + "foo.test")).findings == {("limit-exceeded", "validation")}


@pytest.mark.parametrize("kind", ["stub", "forward"])
async def test_the_ds_of_a_private_zone_comes_from_the_public_parent(kind):
    world = World(signed=True, **{kind: [f"corp={NS3}"]}).zone("corp", "", NS3)
    assert await verdict(world, "corp", "DS") == ("NXDOMAIN", "secure")


async def test_rfc4034_4_1_1_an_nsec_that_leads_out_of_its_zone_proves_nothing():
    world = signed_world()
    nsec = RRset(parse_name("foo.test"), NSEC, 60, (parse_name("zzz") + b"\0\1\2",))
    overreaching = edits(authority=lambda old: [old[0], world.zones["foo.test"].signer.sign(nsec, EPOCH)])
    assert await world.quirk(of_type(A, overreaching), *CHILDREN).says("gone.foo.test") == "dnssec-bogus"


async def test_rfc4592_4_4_a_dname_from_a_wildcard_is_not_followed():
    world = signed_world("*.w.foo.test DNAME foo.test", qname_minimisation=False)
    expanded = world.zones["foo.test"].reply(parse_name("a.w.foo.test"), DNAME, EPOCH)
    world.quirk(when(lambda ask: b"\1a\1w" in ask.name, lambda ask, reply: [expanded]), *CHILDREN)
    assert await world.says("www.a.w.foo.test") == "dnssec-bogus"


async def test_an_alias_beside_a_forged_referral_does_not_let_the_child_deny_its_own_ds():
    servers, glue = quirks.rrsets(delegation("foo.test", ns=ROGUE))

    def forges(ask, reply):
        alias = quirks.rrsets("foo.test CNAME x.test") if ask.type == DS else []
        return [Draft(answer=alias, authority=[servers], additional=[glue])]

    world = signed_world().zone("foo.test", address("www.foo.test", WRONG), ROGUE)
    world.quirk(when(lambda ask: ask.name == servers.name, forges), *PARENTS)
    assert await world.says() == "dnssec-bogus"
    assert "DS" not in {ask.type for ask in world.asked_at(ROGUE)}


async def test_a_child_that_its_parent_serves_without_a_delegation_is_named():
    world = World(signed=True).zone("foo.test", "foo.test NS a.nic.test\n" + WWW, *PARENTS)
    found = (await world.resolve()).finding("not-delegated")
    assert (found.cause, found.zone, found.server in PARENTS) == ("same-servers", "foo.test.", True)
    assert " test. " in found.message


async def test_after_every_server_was_bogus_the_last_of_a_few_more_tries_goes_over_tcp():
    world = signed_world().quirk(of_type(A, edits(answer=WWW)), *CHILDREN)
    assert await world.says() == "dnssec-bogus"
    asked = [ask for ask in world.asked_at(*CHILDREN) if ask.type == "A"]
    assert {ask.address for ask in asked[:2]} == set(CHILDREN)
    assert [ask.tcp for ask in asked[2:]] == [False] * (limits.RETRIES_WHEN_BOGUS - 1) + [True]
