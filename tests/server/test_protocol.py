"""The replies to odd queries (RFC 8906), sizes, and DNSSEC flags."""

import dns.edns
import dns.flags
import dns.message
import dns.opcode
import pytest
from dns.flags import AD, CD, DO, QR, RA, RD, TC

from tests.support.quirks import edits, omits_glue, refuses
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
        send, receive = trio.open_memory_channel(1)
        wire = query(name, pad=128 * padded).to_wire()
        stub.responder.handle(wire, "127.0.0.1", True, send.send_nowait, encrypted=encrypted)
        reply = await receive.receive()
    assert (len(reply) == 468, len(dns.message.from_wire(reply).options)) == (encrypted and padded,) * 2
