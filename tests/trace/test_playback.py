"""What a recording implies about queries that it does not hold."""

import dataclasses
import errno

import dns.edns
import dns.flags
import dns.message
import dns.rcode
import dns.rrset
import pytest

from strictres._replay.playback import Playback
from strictres._replay.tape import Taped
from strictres._transport import error_name, os_error

SERVER, OTHER = "192.0.2.1", "192.0.2.2"
SOA = "foo.test. SOA a. b. 1 1 1 1 1"
SIGNATURE = "www.foo.test. RRSIG A 13 3 60 20300101000000 20200101000000 1 foo.test. AAAA"
WWW, CUT = "www.foo.test. A 203.0.113.80", "foo.test. NS ns.example."
FIRST, SECOND = "a.foo.test. CNAME b.foo.test.", "b.foo.test. CNAME www.foo.test."
DNAME, DS = "old.foo.test. DNAME example.", "foo.test. DS 1 13 9 00"


def query(words, cookie=b""):
    """`NAME TYPE`, and maybe `tcp`, `plain` or `small`."""
    name, rdtype, *way = words.split()
    message = dns.message.make_query(name, rdtype, flags=0)
    if "plain" not in way:
        message.use_edns(0, dns.flags.DO, 512 if "small" in way else 1232, options=cookies(cookie))
    return message, "tcp" in way


def cookies(value):
    return [dns.edns.GenericOption(10, value)] if value else []


def rrsets(lines):
    return [dns.rrset.from_text(name, 60, "IN", *rest) for name, *rest in (line.split(" ", 2) for line in lines)]


def taped(words, *answer, authority=(), rcode="NOERROR", flags="AA", server=SERVER, cookie=b"", echo=b""):
    asked, tcp = query(words, cookie)
    reply = dns.message.make_response(asked)
    if echo:
        reply.use_edns(0, options=cookies(echo))
    reply.answer, reply.authority = rrsets(answer), rrsets(authority)
    reply.flags |= dns.flags.from_text(flags)
    reply.set_rcode(dns.rcode.from_text(rcode))
    return Taped(server, tcp, asked.to_wire(), [(0.01, reply.to_wire(max_size=4096))])


def unanswered(words, *arrivals, server=SERVER):
    asked, tcp = query(words)
    return Taped(server, tcp, asked.to_wire(), list(arrivals))


def gets(playback, words, cookie=b""):
    asked, tcp = query(words, cookie)
    try:
        arrivals = playback.respond(SERVER, asked.to_wire(), tcp)
    except OSError as error:
        arrivals = [(0, error)]
    if not arrivals:
        return "silence"
    ((_, wire),) = arrivals
    if isinstance(wire, OSError):
        return "unrecorded" if wire.errno == errno.ENETUNREACH else error_name(wire.errno)
    reply = dns.message.from_wire(wire)
    assert asked.is_response(reply)
    assert reply.edns <= asked.edns
    if reply.flags & dns.flags.TC:
        return "TC"
    records = [f"{rrset.name} {rrset.rdtype.name} {rrset[0]}" for rrset in reply.answer + reply.authority]
    return [reply.rcode().name, *records, *(option.to_wire() for option in reply.options)]


REFERRAL = taped("foo.test A", authority=[CUT], flags="")
NXDOMAIN = taped("no.foo.test A", authority=[SOA], rcode="NXDOMAIN")
ANSWER, CHAIN = taped("www.foo.test A", WWW), taped("a.foo.test A", FIRST, SECOND, WWW)
SIGNED = taped("www.foo.test A", WWW, SIGNATURE)
REFUSAL = taped("www.foo.test A", rcode="REFUSED", flags="")
SILENCE = [unanswered("www.foo.test A")] * 2
LARGE = [f"big.foo.test. TXT {str(number) * 250}" for number in range(6)]
LOWER_CUT = "a.b.foo.test. NS ns.example."

CASES = {
    "a referral holds below its cut": ([REFERRAL], "x.y.foo.test MX", ["NOERROR", CUT]),
    "but not beside it": ([REFERRAL], "bar.test A", "unrecorded"),
    "nor above it": ([REFERRAL], "test A", "unrecorded"),
    "nor for TCP, which may bring more glue": ([REFERRAL], "foo.test A tcp", "unrecorded"),
    "nor for a DS that it does not speak of": ([REFERRAL], "foo.test DS", "unrecorded"),
    "a referral with DS": ([taped("foo.test A", authority=[CUT, DS], flags="")], "foo.test DS", ["NOERROR", CUT, DS]),
    "the nearest referral wins": (
        [REFERRAL, taped("a.b.foo.test A", authority=[LOWER_CUT], flags="")],
        "x.a.b.foo.test A",
        ["NOERROR", LOWER_CUT],
    ),
    "NS with AA may be a denial": ([taped("www.foo.test MX", authority=[CUT])], "www.foo.test A", "unrecorded"),
    "NXDOMAIN for another type": ([NXDOMAIN], "no.foo.test MX", ["NXDOMAIN", SOA]),
    "NXDOMAIN for a name below": ([NXDOMAIN], "x.no.foo.test A", ["NXDOMAIN", SOA]),
    "unless it was contradicted": ([NXDOMAIN, taped("y.no.foo.test A")], "x.no.foo.test A", "unrecorded"),
    "NODATA is for one type": ([taped("www.foo.test MX", authority=[SOA])], "www.foo.test A", "unrecorded"),
    "an answer is for one type": ([taped("www.foo.test A", WWW, authority=[SOA])], "www.foo.test MX", "unrecorded"),
    "a later alias": ([CHAIN], "b.foo.test A", ["NOERROR", SECOND]),
    "the end of a chain": ([CHAIN], "www.foo.test A", ["NOERROR", WWW]),
    "but not for another type": ([CHAIN], "www.foo.test AAAA", "unrecorded"),
    "nor where another server was asked": (
        [CHAIN, taped("www.foo.test A", server=OTHER)],
        "www.foo.test A",
        "unrecorded",
    ),
    "an alias for another type": ([CHAIN], "a.foo.test AAAA", ["NOERROR", FIRST]),
    "but not for a zone's keys": ([CHAIN], "a.foo.test DNSKEY", "unrecorded"),
    "a record outside the chain": ([taped("a.foo.test A", FIRST, WWW)], "www.foo.test A", "unrecorded"),
    "a chain that was not followed": ([taped("a.foo.test A", FIRST)], "b.foo.test A", "unrecorded"),
    "a chain to no data": ([taped("a.foo.test A", FIRST, authority=[SOA])], "b.foo.test A", ["NOERROR", SOA]),
    "a chain to no name": (
        [taped("a.foo.test A", FIRST, authority=[SOA], rcode="NXDOMAIN")],
        "b.foo.test MX",
        ["NXDOMAIN", SOA],
    ),
    "a DNAME": (
        [taped("a.old.foo.test A", DNAME)],
        "b.old.foo.test MX",
        ["NOERROR", DNAME, "b.old.foo.test. CNAME b.example."],
    ),
    "an answer over TCP": ([SIGNED], "www.foo.test A tcp", ["NOERROR", WWW, SIGNATURE]),
    "an answer without EDNS": ([SIGNED], "www.foo.test A plain", ["NOERROR", WWW]),
    "an answer with EDNS": ([taped("www.foo.test A plain", WWW)], "www.foo.test A", ["NOERROR", WWW]),
    "unless it would lack signatures": ([SIGNED, taped("a.foo.test A plain", FIRST)], "a.foo.test A", "unrecorded"),
    "too much for UDP": ([taped("big.foo.test TXT tcp", *LARGE)], "big.foo.test TXT", "TC"),
    "TC says nothing of TCP": ([taped("www.foo.test A", flags="TC")], "www.foo.test A tcp", "unrecorded"),
    "always silent": (SILENCE, "foo.test NS tcp plain", "silence"),
    "silent for one question": ([*SILENCE, CHAIN], "www.foo.test A tcp", "silence"),
    "which says nothing of others": ([*SILENCE, CHAIN], "foo.test NS", "unrecorded"),
    "a query that lost a race": ([SILENCE[0], taped("www.foo.test A", server=OTHER)], "foo.test NS", "unrecorded"),
    "always refusing": ([REFUSAL], "foo.test NS tcp", ["REFUSED"]),
    "but only in that zone": (
        [taped("foo.test A", authority=[CUT], flags="", server=OTHER), REFUSAL],
        "bar.test A",
        "unrecorded",
    ),
    "always failing on EDNS": (
        [taped("foo.test A", rcode="FORMERR"), taped("www.foo.test A plain", WWW)],
        "www.foo.test A",
        ["FORMERR"],
    ),
    "a port that is closed for TCP only": (
        [ANSWER, unanswered("foo.test A tcp", (0.01, os_error(errno.ECONNREFUSED)))],
        "www.foo.test A tcp",
        "ECONNREFUSED",
    ),
    "another server's reply": ([taped("www.foo.test A", WWW, server=OTHER)], "www.foo.test A", "unrecorded"),
}


@pytest.mark.parametrize("case", CASES)
def test_what_a_recording_implies(case):
    tape, words, expected = CASES[case]
    assert gets(Playback(tape, exact=False), words) == expected


def test_replies_come_in_their_order_and_then_the_best_stands():
    playback = Playback([*SILENCE, ANSWER, REFUSAL], exact=False)
    replies = [gets(playback, "www.foo.test A") for _ in range(5)]
    assert replies == ["silence", "silence", ["NOERROR", WWW], ["REFUSED"], ["NOERROR", WWW]]


def test_a_server_that_lost_a_race_is_not_silent_for_ever():
    playback = Playback([REFERRAL, SILENCE[0], taped("www.foo.test A", server=OTHER)], exact=False)
    assert [gets(playback, "www.foo.test A") for _ in range(2)] == ["unrecorded", ["NOERROR", CUT]]


@pytest.mark.parametrize("way", ["tcp", "plain", "small"])
def test_an_audits_probe_stands_for_no_other_way_of_asking(way):
    assert gets(Playback([ANSWER], exact=True), f"www.foo.test A {way}") == "unrecorded"


def test_a_server_that_was_only_probed_answers_after_the_one_that_the_resolver_asked():
    playback = Playback([taped("www.foo.test A", WWW, server=OTHER, cookie=b"strictre"), ANSWER], exact=True)
    with_cookie = taped("www.foo.test A", cookie=b"12345678").query
    delays = [playback.respond(ANSWER.address, query, False)[0][0] for query in (with_cookie, ANSWER.query)]
    assert delays[0] > delays[1] + 0.5


def test_where_a_recording_has_no_senders_the_ways_hear_the_server_that_won_first():
    def answer(server, address, seconds):
        exchange = taped("www.foo.test A", f"www.foo.test. A {address}", server=server)
        return dataclasses.replace(exchange, arrivals=[(seconds, exchange.arrivals[0][1])])

    races = [(SERVER, "203.0.113.1", 0.002), (OTHER, "203.0.113.2", 0.001)]
    races += [(SERVER, "203.0.113.1", 0.003), (OTHER, "203.0.113.2", 0.004)]
    playback = Playback([answer(*race) for race in races], exact=True)
    for _ in range(3):  # the ways ask more often than the recording did
        loser, winner = (playback.respond(at, ANSWER.query, False, by_ways=True)[0][0] for at in (SERVER, OTHER))
        assert loser > winner + 0.5


def test_the_ways_of_why_get_their_own_replies():
    playback = Playback([ANSWER, dataclasses.replace(ANSWER, arrivals=[(0.5, b"theirs")], by_ways=True)], exact=True)
    assert [after for after, _ in playback.respond(ANSWER.address, ANSWER.query, False, by_ways=True)] == [0.5]
    assert gets(playback, "www.foo.test A") == ["NOERROR", WWW]


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(
    ("echo", "sent", "expected"),
    [
        (b"strictre-server-", b"12345678", [b"12345678-server-"]),
        (b"strictre-server-", b"12345678-server-", [b"12345678-server-"]),
        (b"mistaken-server-", b"12345678", [b"mistaken-server-"]),
        (b"strictre-server-", b"", []),
        (b"", b"12345678", []),
    ],
)
def test_a_reply_echoes_the_new_cookie_if_it_echoed_the_old(exact, echo, sent, expected):
    playback = Playback([taped("www.foo.test A", WWW, cookie=b"strictre", echo=echo)], exact=exact)
    assert gets(playback, "www.foo.test A", sent) == ["NOERROR", WWW, *expected]


@pytest.mark.parametrize("exact", [False, True])
def test_the_presence_of_a_cookie_is_preferred_but_not_required(exact):
    playback = Playback([taped("www.foo.test A", rcode="FORMERR", cookie=b"strictre"), ANSWER], exact=exact)
    assert gets(playback, "www.foo.test A") == ["NOERROR", WWW]
    assert gets(playback, "www.foo.test A", b"12345678") == ["FORMERR"]
    assert gets(Playback([ANSWER], exact=exact), "www.foo.test A", b"12345678") == ["NOERROR", WWW]
