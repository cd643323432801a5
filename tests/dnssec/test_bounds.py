"""What validation will and will not spend time on."""

import base64

import pytest
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding, rsa

from strictres._demo.signer import type_bitmap
from strictres._dnssec import crypto, keys, signatures
from strictres._dnssec.validator import Validator
from strictres._dnssec.verdicts import TooMuchWork
from strictres._input.questions import parse_name
from strictres._protocol.codes import NS, NSEC, NSEC3, A
from strictres._protocol.records import RRset
from tests.support.quirks import edits, when
from tests.support.stub import error_of, says, serving
from tests.support.world import *

FOO_TEST = parse_name("foo.test")


@pytest.mark.parametrize(("exponent", "usable"), [(65537, True), (2**32 + 1, True), (2**64 + 13, False)])
def test_the_rsa_exponent_is_bounded(exponent, usable):
    primes = rsa.generate_private_key(65537, 1024).private_numbers()
    while True:
        try:
            secret = pow(exponent, -1, (primes.p - 1) * (primes.q - 1))
            break
        except ValueError:
            primes = rsa.generate_private_key(65537, 1024).private_numbers()
    modulus, size = primes.p * primes.q, (exponent.bit_length() + 7) // 8
    numbers = rsa.RSAPrivateNumbers(
        primes.p, primes.q, secret, secret % (primes.p - 1), secret % (primes.q - 1), primes.iqmp,
        rsa.RSAPublicNumbers(exponent, modulus),
    )  # fmt: skip
    signature = numbers.private_key().sign(b"data", padding.PKCS1v15(), hashes.SHA256())
    key = bytes([1, 1, 3, 8, size]) + exponent.to_bytes(size) + modulus.to_bytes(128)
    assert crypto.verifies(key, signature, b"data") is usable


async def test_a_padded_proof_costs_no_signature_check(monkeypatch):
    world, checks = foo_world(signed=True), []
    await world.resolve()
    spans = [RRset(parse_name(f"p{n}.foo.test"), NSEC, 60, (FOO_TEST + b"\0\1\x40",)) for n in range(115)]
    padded = edits(authority=lambda old: old + [world.zones["foo.test"].signer.sign(span, EPOCH) for span in spans])
    monkeypatch.setattr(signatures, "verifies", lambda *arguments: checks.append(arguments))
    result = await world.quirk(padded, *CHILDREN).resolve("gone.foo.test")
    assert (result.findings, checks) == ({("limit-exceeded", "validation")}, [])


def test_a_signed_set_is_bounded_with_its_names_uncompressed():
    long_name = parse_name(".".join(["x" * 61] * 4))

    def servers(count):
        return RRset(long_name, NS, 60, tuple(b"\2" + n.to_bytes(2) + long_name for n in range(count)))

    assert signatures.canonical(servers(500)).rdatas
    with pytest.raises(TooMuchWork):
        signatures.canonical(servers(600))  # 10 KB on the wire


async def test_each_set_in_a_reply_to_any_must_be_signed():
    world = foo_world('www.foo.test TXT "hi"\n' + ds_of("foo.test"), signed=True)
    result = await world.resolve("www.foo.test", "ANY")
    assert ({record.type for record in result.report.answers}, result.report.dnssec) == ({"A", "TXT"}, "secure")

    def forges(position):
        return edits(answer=lambda old: [r._replace(signatures=()) if n == position else r for n, r in enumerate(old)])

    for position in (0, 1):
        world = foo_world('www.foo.test TXT "hi"', signed=True).quirk(
            when(lambda ask: ask.type == 255, forges(position)), *CHILDREN
        )
        assert await world.says("www.foo.test", "ANY") == "dnssec-bogus"


async def test_a_reply_to_any_at_an_apex_leaves_out_the_parents_ds():
    result = await foo_world(ds_of("foo.test"), signed=True).resolve("foo.test", "ANY")
    assert ({record.type for record in result.report.answers}, result.report.dnssec) == (
        {"SOA", "NS", "DNSKEY"},
        "secure",
    )


async def test_any_is_not_denied_by_an_nsec_that_lists_records():
    world = foo_world(signed=True)
    denial = world.zones["foo.test"].reply(parse_name("www.foo.test"), 15, EPOCH)
    world.quirk(when(lambda ask: ask.type == 255, lambda ask, reply: [denial]), *CHILDREN)
    assert await world.says("www.foo.test", "ANY") == "dnssec-bogus"


@pytest.mark.parametrize(
    ("ahead", "expected", "findings"),
    [
        (5, GOOD, set()),
        (1800, GOOD, {"early-signature"}),
        (3 * 3600, GOOD, {"early-signature"}),
        (DAY + 100, "dnssec-bogus", {"not-yet-valid"}),
    ],
)
async def test_a_signers_clock_may_be_ahead_by_a_tenth_of_a_signatures_life(ahead, expected, findings):
    world = foo_world(signed=True)
    world.clock_error = -(EPOCH % DAY + DAY + ahead)  # signatures start at the midnight before last
    result = await world.resolve()
    assert (result.says, {cause for code, cause in result.findings if "dnssec" in code}) == (expected, findings)


@pytest.mark.parametrize(
    ("life", "ahead", "expected", "findings"),
    [
        (DAY, 55, GOOD, set()),
        (DAY, 65, GOOD, {"early-signature"}),
        (600, 3600 - 5, GOOD, {"early-signature"}),
        (600, 3600 + 5, "dnssec-bogus", {"not-yet-valid"}),
        (5 * DAY, DAY // 2 - 5, GOOD, {"early-signature"}),
        (5 * DAY, DAY // 2 + 5, "dnssec-bogus", {"not-yet-valid"}),
        (365 * DAY, DAY - 5, GOOD, {"early-signature"}),
        (365 * DAY, DAY + 5, "dnssec-bogus", {"not-yet-valid"}),
    ],
)
async def test_that_tenth_is_at_least_an_hour_and_at_most_a_day(life, ahead, expected, findings):
    world = foo_world(signed=True)
    world.zones["foo.test"].signer._validity = lambda now: (EPOCH + ahead + life, EPOCH + ahead)
    result = await world.resolve()
    assert (result.says, {cause for code, cause in result.findings if "dnssec" in code}) == (expected, findings)


@pytest.mark.parametrize(("sha1", "expected"), [(True, "bogus"), (False, "insecure")])
@pytest.mark.parametrize("algorithm", [5, 7])
async def test_rfc9905_2_sha1_signatures_can_be_turned_off(sha1, algorithm, expected):
    world = World(f"{FOO}foo.test DS 1 {algorithm} 2 {'00' * 32}", signed=True, sha1_signatures=sha1)
    assert (await world.zone("foo.test", WWW, *CHILDREN).resolve()).report.dnssec == expected


async def test_rfc9905_2_a_sha1_digest_of_a_good_key_still_counts():
    world = foo_world(signed=True, sha1_signatures=False)
    digest = keys.make_ds(FOO_TEST, world.zones["foo.test"].signer.key, 1)
    world.change("test", f"foo.test DS \\# {len(digest)} {digest.hex()}")
    assert (await world.resolve()).report.dnssec == "secure"


@pytest.mark.parametrize(("name", "expected"), [("gone.test", "NXDOMAIN"), ("www.foo.test", GOOD)])
async def test_rfc9276_3_2_too_many_iterations_are_insecure_and_the_client_is_told(name, expected):
    world = World(FOO, signed=True).zone("foo.test", WWW, *CHILDREN)
    owner = b"\x20" + base64.b32hexencode(bytes(20)).lower() + parse_name("test")
    span = RRset(owner, NSEC3, 60, (bytes([1, 0, 0, 150, 0, 20]) + b"\xff" * 20 + type_bitmap({A}),))
    costly = world.zones["test"].signer.sign(span, EPOCH)
    world.quirk(edits(authority=lambda old: [rrset for rrset in old if rrset.type != NSEC] + [costly]), *PARENTS)
    async with serving(world) as stub:
        for _ in range(3):
            reply = await stub.ask(name, want_dnssec=True)
            assert (says(reply), reply.flags & 0x20, error_of(reply)[0]) == (expected, 0, 27)


@pytest.mark.parametrize(("depth", "expected"), [(4, "dnssec-bogus"), (14, "limit-exceeded")])
@pytest.mark.source
async def test_many_zones_below_a_missing_proof_cost_bounded_work(depth, expected, monkeypatch):
    zones = {"a." * n + "foo.test": f"192.0.2.{100 + n}" for n in range(1, depth + 1)}
    world = foo_world(delegation("a.foo.test", ns=zones["a.foo.test"]), signed=True)
    for zone, host in zones.items():
        child = delegation(f"a.{zone}", ns=zones[f"a.{zone}"]) if f"a.{zone}" in zones else ""
        world.zone(zone, address(f"www.{zone}", GOOD) + child, host)
    world.quirk(edits(authority=lambda old: [rrset for rrset in old if rrset.type != NSEC]), *CHILDREN)
    validations, validate = [], Validator.validate
    monkeypatch.setattr(Validator, "validate", lambda *arguments: validations.append(1) or validate(*arguments))
    result = await world.resolve(f"www.{zone}")
    assert (result.says, result.report.dnssec, len(validations) < 600) == (expected, "bogus", True)
