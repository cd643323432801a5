"""The replies to odd queries (RFC 8906), sizes, and DNSSEC flags."""

import dns.edns
import dns.flags
import dns.message
import dns.opcode
import pytest
from dns.flags import AD, CD, DO, QR, RA, RD, TC
from hypothesis import given
from hypothesis import strategies as st

from strictres._protocol.records import RRset
from strictres._server.answer.replies import Content, write_reply
from strictres._server.answer.requests import read_request
from tests.support.quirks import edits, omits_glue, refuses, silent
from tests.support.stub import error_of, query, says, serving
from tests.support.world import *

PLAIN = query(use_edns=False, id=1).to_wire()
WITH_EDNS = query(id=1).to_wire()


def many(count):
    return "".join(address("big.foo.test", f"203.0.113.{n}") for n in range(count))


@pytest.mark.parametrize(
    ("odd", "expected"),
    [
        (query(use_edns=1), "BADVERS"),
        (query(flags=RD | dns.opcode.to_flags(2)), "NOTIMP"),
        (query(flags=dns.opcode.to_flags(15)), "NOTIMP"),
        (query(rdtype="AXFR"), "REFUSED"),
        (query(rdtype="IXFR"), "REFUSED"),
        (query(rdtype="MAILB"), "NOTIMP"),
        (query(rdtype="OPT"), "FORMERR"),
        (query(rdtype="TYPE128"), "FORMERR"),
        (query("version.bind", "TXT", rdclass="CH"), "REFUSED"),
        (query(rdclass="ANY"), "REFUSED"),
        (query(flags=0), "REFUSED"),
        (query("localhost", flags=0), "127.0.0.1"),
        (query(".", "NS", flags=0), "a.root."),
        (query("test", "NS", flags=0), "REFUSED"),
        (query(rdtype="TYPE1000"), "NODATA"),
        (query(flags=RD | 0x40), GOOD),
        (query(ednsflags=0x80), GOOD),
        (query(options=[dns.edns.GenericOption(100, b"x")]), GOOD),
        (query(payload=1), GOOD),
    ],
)
@pytest.mark.parametrize("tcp", [False, True])
async def test_rfc8906_odd_queries(odd, expected, tcp):
    async with serving(foo_world()) as stub:
        await stub.ask()
        for _ in range(3):
            reply = await stub.send(odd, tcp=tcp)
            assert (says(reply), reply.opcode(), reply.question) == (expected, odd.opcode(), odd.question)
            assert (reply.flags & 0x40, reply.edns, reply.ednsflags & 0xFFFF) == (0, 0, 0)
            assert all(option.otype == dns.edns.EDE for option in reply.options)


@pytest.mark.parametrize(
    "wire",
    [
        PLAIN[:4] + bytes(8),
        PLAIN[:-1],
        PLAIN[:5] + b"\2" + PLAIN[6:] + PLAIN[12:],
        PLAIN[:12] + b"\xc0\x04\0\1\0\1",
        WITH_EDNS[:11] + b"\2" + WITH_EDNS[12:] + WITH_EDNS[-11:],
        WITH_EDNS[:-2] + b"\0\4\0\x0a\0\x08",
        WITH_EDNS[:-2] + b"\0\4",
        WITH_EDNS[:-3],
        WITH_EDNS + bytes(5000),
    ],
    ids=[
        "no-question",
        "cut",
        "two-questions",
        "compressed",
        "two-opts",
        "cut-option",
        "cut-options",
        "cut-opt",
        "huge",
    ],
)
async def test_malformed_queries_get_formerr_even_when_the_answer_is_cached(wire):
    async with serving(foo_world()) as stub:
        for warm in (PLAIN, WITH_EDNS) * 2:
            await stub.exchange(warm)
        reply = dns.message.from_wire(await stub.exchange(wire))
        assert (reply.id, says(reply)) == (1, "FORMERR")


@pytest.mark.parametrize(
    "wire",
    [
        WITH_EDNS[:11] + b"\2" + WITH_EDNS[12:] + WITH_EDNS[-11:],
        WITH_EDNS[:-2] + b"\0\4\0\x0a\0\x08",
        WITH_EDNS[:-2] + b"\0\4",
        WITH_EDNS[:-11] + b"\1x" + WITH_EDNS[-11:],
    ],
    ids=["two-opts", "cut-option", "cut-options", "owner"],
)
async def test_rfc6891_7_formerr_for_a_broken_opt_has_an_opt(wire):
    async with serving(foo_world()) as stub:
        reply = dns.message.from_wire(await stub.exchange(wire))
        assert (says(reply), reply.edns) == ("FORMERR", 0)


@pytest.mark.parametrize("wire", [b"", PLAIN[:11], query(flags=QR | RD, id=1).to_wire()])
async def test_replies_and_runts_get_silence(wire):
    async with serving(foo_world()) as stub:
        assert await stub.exchange(wire) is None


async def test_rfc8482_any_gets_one_record_set():
    async with serving(foo_world('www.foo.test TXT "a"\nfoo.test TXT "b"')) as stub:
        replies = [await stub.ask(name, "ANY") for name in ("www.foo.test", "foo.test", "gone.foo.test")]
        assert [(says(r), len(r.answer)) for r in replies] == [(GOOD, 1), ('"RFC8482" ""', 1), ("NXDOMAIN", 0)]


async def test_no_opt_is_sent_to_a_client_without_edns_and_aa_is_clear():
    async with serving(foo_world()) as stub:
        reply = await stub.ask(use_edns=False)
        assert (reply.edns, reply.flags) == (-1, QR | RD | RA)


@pytest.mark.parametrize("question", [("gone.foo.test", "A"), ("www.foo.test", "MX"), ("x.invalid", "A")])
async def test_denials_carry_the_soa(question):
    async with serving(foo_world()) as stub:
        for _ in range(3):
            assert [(rrset.rdtype, rrset.ttl) for rrset in (await stub.ask(*question)).authority] == [(6, 300)]


@pytest.mark.parametrize(
    ("count", "options", "truncated"),
    [
        (30, {"use_edns": False}, False),
        (31, {"use_edns": False}, True),
        (30, {"payload": 512}, True),
        (74, {"payload": 4096}, False),
        (75, {"payload": 4096}, True),
        (75, {"tcp": True}, False),
    ],
)
async def test_rfc2181_9_tc_is_set_exactly_when_the_answer_does_not_fit(count, options, truncated):
    async with serving(foo_world(many(count))) as stub:
        for _ in range(3):
            reply = await stub.ask("big.foo.test", **options)
            assert (bool(reply.flags & TC), sum(map(len, reply.answer))) == (truncated, 0 if truncated else count)


async def test_rfc8914_an_extended_error_is_cut_to_fit_and_never_causes_tc():
    async with serving(foo_world(many(27)).quirk(omits_glue(), *PARENTS)) as stub:
        wire = await stub.exchange(query("big.foo.test", payload=512).to_wire())
        reply = dns.message.from_wire(wire)
        assert (len(wire), reply.flags & TC, error_of(reply)[1][:14]) == (512, 0, "missing-glue: ")


@pytest.mark.parametrize(
    ("world", "rcode", "code", "start"),
    [
        (lambda: foo_world().quirk(omits_glue(), *PARENTS), GOOD, 0, "missing-glue: "),
        (lambda: foo_world().quirk(omits_glue(over_tcp_too=True), *PARENTS), "SERVFAIL", 0, "missing-glue: "),
        (lambda: cyclic_world().quirk(omits_glue(over_tcp_too=True), *PARENTS), "SERVFAIL", 22, "delegation-cycle: "),
        (lambda: foo_world().quirk(refuses, *CHILDREN), "SERVFAIL", 22, "lame-server: "),
    ],
)
async def test_rfc8914_the_error_starts_with_the_code_on_cached_replies_too(world, rcode, code, start):
    async with serving(world()) as stub:
        for _ in range(3):
            reply = await stub.ask()
            assert (says(reply), error_of(reply)[0], error_of(reply)[1][: len(start)]) == (rcode, code, start)


async def test_rfc6840_5_8_ad_do_and_cd():
    async with serving(foo_world(signed=True)) as stub:
        for _ in range(3):
            for flags, dnssec_ok, ad in ((RD, False, 0), (RD | AD, False, AD), (RD, True, AD), (RD | CD, True, AD)):
                options = {"flags": flags, "want_dnssec": dnssec_ok}
                reply, denial = await stub.ask(**options), await stub.ask("gone.foo.test", **options)
                assert (reply.flags & (AD | CD), reply.ednsflags & DO) == (ad | flags & CD, DO * dnssec_ok)
                assert {rrset.rdtype for rrset in reply.answer} == ({1, 46} if dnssec_ok else {1})
                assert {rrset.rdtype for rrset in denial.authority} == ({6, 46, 47} if dnssec_ok else {6})


async def test_rfc4035_3_2_2_bogus_data_reaches_only_those_who_set_cd():
    forge = edits(answer=lambda old: [r._replace(rdatas=(bytes(4),)) if r.type == 1 else r for r in old])
    async with serving(foo_world(signed=True).quirk(forge, *CHILDREN)) as stub:
        for _ in range(3):
            unchecked, checked = await stub.ask(flags=RD | CD | AD), await stub.ask()
            assert (says(unchecked), unchecked.flags & AD) == ("0.0.0.0", 0)
            assert (says(checked), error_of(checked)[0]) == ("SERVFAIL", 6)


async def test_rfc4035_3_2_1_with_validation_off_a_client_still_gets_the_signatures():
    async with serving(foo_world(signed=True, dnssec=False)) as stub:
        reply = await stub.ask(want_dnssec=True)
        assert ({rrset.rdtype for rrset in reply.answer}, reply.flags & AD) == ({1, 46}, 0)


@pytest.mark.parametrize(("encrypted", "padded"), [(True, True), (True, False), (False, True)])
@pytest.mark.parametrize("name", ["www.foo.test", "www.gone.test"])
async def test_rfc7830_4_an_encrypted_reply_is_padded_if_the_query_was(name, encrypted, padded):
    async with serving(foo_world()) as stub:
        reply = await stub.exchange(query(name, pad=128 * padded).to_wire(), tcp=True, encrypted=encrypted)
    assert (len(reply) == 468, len(dns.message.from_wire(reply).options)) == (encrypted and padded,) * 2


def padded(*question, **options):
    return query(*question, **({"pad": 128} | options)).to_wire()


def with_counts(wire, *counts):
    return wire[:4] + b"".join(count.to_bytes(2) for count in counts) + wire[12:]


PADDED = padded()
QUESTION, PADDED_OPT = PLAIN[12:], PADDED[len(PLAIN) :]


@pytest.mark.parametrize(
    ("wire", "expected"),
    [
        pytest.param(padded(use_edns=1), "BADVERS", id="version"),
        pytest.param(padded(flags=dns.opcode.to_flags(2)), "NOTIMP", id="opcode"),
        pytest.param(padded(rdtype="MAILB"), "NOTIMP", id="type"),
        pytest.param(padded(rdtype="AXFR"), "REFUSED", id="transfer"),
        pytest.param(padded(rdclass="CH"), "REFUSED", id="class"),
        pytest.param(padded(flags=0), "REFUSED", id="no-recursion"),
        pytest.param(padded(rdtype="OPT"), "FORMERR", id="meta-type"),
        pytest.param(padded(pad=5000, payload=8192), "FORMERR", id="too-large"),
        pytest.param(with_counts(PADDED[:12] + PADDED_OPT, 0, 0, 0, 1), "FORMERR", id="no-question"),
        pytest.param(with_counts(PLAIN + QUESTION + PADDED_OPT, 2, 0, 0, 1), "FORMERR", id="two-questions"),
        pytest.param(with_counts(PADDED + PADDED_OPT, 1, 0, 0, 2), "FORMERR", id="two-opts"),
        pytest.param(with_counts(PADDED, 1, 1, 0, 0), "FORMERR", id="opt-as-answer"),
        pytest.param(with_counts(PADDED, 1, 0, 0, 2), "FORMERR", id="missing-record"),
        pytest.param(PADDED[:12] + b"\xc0\x0c\0\1\0\1" + PADDED_OPT, "FORMERR", id="pointer-loop"),
        pytest.param(PADDED[:-1], "FORMERR", id="cut-short"),
        pytest.param(WITH_EDNS[:-2] + b"\0\5\0\x0c\0\0x", "FORMERR", id="broken-option-after"),
        pytest.param(padded(options=[dns.edns.GenericOption(100, b"x")], rdclass="CH"), "REFUSED", id="second-option"),
    ],
)
async def test_rfc7830_4_errors_are_padded_too(wire, expected):
    async with serving(foo_world()) as stub:
        reply = await stub.exchange(wire, tcp=True, encrypted=True)
        assert (says(dns.message.from_wire(reply)), len(reply)) == (expected, 468)
        assert len(await stub.exchange(wire, "192.0.2.9", tcp=True, encrypted=True)) == 468
        assert len(await stub.exchange(wire, tcp=True)) < 100  # section 6: never in plain text


async def test_rfc7830_4_servfail_and_overload_are_padded():
    rcodes = set()

    async def ask(number):
        reply = await stub.exchange(padded(f"n{number}.foo.test"), tcp=True, encrypted=True)
        rcodes.add((says(dns.message.from_wire(reply)), len(reply)))

    world = foo_world().quirk(silent, *CHILDREN)
    async with serving(world, max_resolutions=1) as stub, trio.open_nursery() as nursery:
        for number in range(20):
            nursery.start_soon(ask, number)
    assert rcodes == {("SERVFAIL", 468), ("REFUSED", 468)}


@pytest.mark.parametrize(("size", "expected"), [(64900, 65052), (65400, 65520), (65470, 65535), (65482, 65533)])
def test_rfc7830_4_the_largest_replies_are_padded_as_far_as_there_is_room(size, expected):
    request = read_request(PADDED, tcp=True, encrypted=True)
    records = RRset(request.name, 1000, 60, (bytes(size - 2),))
    assert len(write_reply(request, Content(0, [records]))[0]) == expected


@given(st.integers(0, len(PADDED)), st.binary(max_size=4), st.integers(0, len(PADDED)))
def test_damage_never_upsets_the_search_for_padding(at, damage, length):
    read_request((PADDED[:at] + damage + PADDED[at + len(damage) :])[:length], tcp=True, encrypted=True)
