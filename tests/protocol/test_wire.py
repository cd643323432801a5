"""The scanner and the writer, with dnspython as the oracle."""

import contextlib

import dns.message
import dns.name
import dns.rrset
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strictres._protocol import names
from strictres._protocol.codes import QR
from strictres._protocol.records import RRset, canonical_rdata
from strictres._protocol.replies import classify
from strictres._protocol.scanner import WireError, scan
from strictres._protocol.text import record_lines
from strictres._protocol.writer import Writer, write_opt, write_question

labels = st.sampled_from([b"a", b"B", b"test", b"\1a", b"\0", b"\xc0\x0c", b"x" * 63]) | st.binary(
    min_size=1, max_size=5
)
any_name = st.lists(labels, max_size=3).map(lambda parts: dns.name.Name([*parts, b""]))
RDATA = {
    "A": "192.0.2.{n}",
    "AAAA": "2001:db8::{n}",
    "NS": "{name}",
    "PTR": "{name}",
    "MX": "{n} {name}",
    "SRV": "1 2 {n} {name}",
    "SOA": "{name} {name} {n} 2 3 4 5",
    "RP": "{name} {name}",
    "TXT": '"{n}" "\\192\\012"',
    "NAPTR": '1 {n} "u" "" "x" {name}',
    "NSEC": "{name} A NS",
    "TYPE999": "\\# 2 c00c",
}


@st.composite
def rrsets(draw):
    rdtype = draw(st.sampled_from(sorted(RDATA)))
    texts = [RDATA[rdtype].format(name=draw(any_name), n=n) for n in range(draw(st.integers(1, 3)))]
    return dns.rrset.from_text(draw(any_name), draw(st.integers(0, 2**31 - 1)), "IN", rdtype, *texts)


sections = st.lists(rrsets(), max_size=3, unique_by=lambda rrset: (rrset.name, rrset.rdtype))


@st.composite
def messages(draw):
    message = dns.message.make_response(dns.message.make_query(draw(any_name), "A", use_edns=draw(st.booleans()), id=7))
    message.answer, message.authority, message.additional = draw(sections), draw(sections), draw(sections)
    return message


def theirs(section):
    return {
        (r.name.to_digestable(), r.rdtype, r.ttl, frozenset(rdata.to_wire().lower() for rdata in r)) for r in section
    }


@pytest.mark.slow
@given(messages())
def test_the_scanner_reads_what_dnspython_writes(message):
    scanned = scan(message.to_wire(max_size=65535))
    assert scanned.question == (message.question[0].name.to_digestable(), 1, 1)
    assert (scanned.edns is not None, scanned.damaged) == (message.edns == 0, [])
    for ours, section in zip(scanned[4:7], message.sections[1:], strict=True):
        assert {(*rrset[:3], frozenset(map(bytes.lower, rrset.rdatas))) for rrset in ours.values()} == theirs(section)


@pytest.mark.slow
@given(messages())
def test_dnspython_reads_what_the_writer_writes(message):
    writer = Writer(write_question(message.question[0].name.to_wire(), 1), 65535)
    for number, section in enumerate(message.sections[1:]):
        ours = [RRset(r.name.to_digestable(), r.rdtype, r.ttl, tuple(rdata.to_wire() for rdata in r)) for r in section]
        assert writer.add(number, ours)
    read = dns.message.from_wire(writer.finish(7, QR, write_opt()))
    assert read.question[0].name.labels == message.question[0].name.labels
    assert [theirs(section) for section in read.sections[1:]] == [theirs(section) for section in message.sections[1:]]


@given(rrsets())
def test_the_canonical_form_is_dnspythons(rrset):
    assert canonical_rdata(rrset.rdtype, rrset[0].to_wire()) == rrset[0].to_digestable()


@given(any_name, any_name)
def test_names_relate_as_in_dnspython(one, other):
    ours = one.to_digestable(), other.to_digestable()
    assert names.is_within(*ours) == one.is_subdomain(other)
    assert (names.canonical_order(ours[0]) < names.canonical_order(ours[1])) == (one < other)


@pytest.mark.slow
@given(
    messages(),
    st.lists(st.tuples(st.integers(0, 400), st.integers(0, 255)), max_size=4),
    st.integers(0, 600),
    st.binary(),
)
def test_damaged_bytes_raise_only_wire_error_and_what_is_read_is_printable(message, changes, cut, noise):
    wire = bytearray(message.to_wire(max_size=65535))
    for at, byte in changes:
        wire[at % len(wire)] = byte
    for candidate in (bytes(wire), bytes(wire[:cut]), noise):
        with contextlib.suppress(WireError):
            scanned = scan(candidate)
            classify(scanned, names.ROOT, b"\1a\0", 1)
            assert all(
                line.isprintable() for section in scanned[4:7] for r in section.values() for line in record_lines(r)
            )


HEAD = bytes.fromhex("0001 8000 0001 0001 0000 0000") + b"\1a\0\0\1\0\1"


def record(owner, rdtype, rdata):
    return owner + rdtype.to_bytes(2) + b"\0\1\0\0\0\x09" + len(rdata).to_bytes(2) + rdata


@pytest.mark.parametrize(
    "owner",
    [b"\xc0\x13", b"\xc0\x40", b"\1a\xc0\x13", b"\x40", b"\x3f" + b"x" * 63 + (b"\x3f" + b"y" * 63) * 3 + b"\0"],
)
def test_loops_forward_pointers_and_long_names_are_refused(owner):
    with pytest.raises(WireError):
        scan(HEAD + record(owner, 1, bytes(4)) + bytes(80))


@pytest.mark.parametrize("rdtype", [3, 4, 7, 8, 9])
def test_rfc3597_4_names_in_old_types_are_uncompressed(rdtype):
    assert scan(HEAD + record(b"\xc0\x0c", rdtype, b"\1b\xc0\x0c")).answer[b"\1a\0", rdtype].rdatas == (b"\1b\1a\0",)


def test_trailing_bytes_and_a_missing_additional_record_are_tolerated():
    wire = HEAD + record(b"\xc0\x0c", 1, bytes(4))
    assert scan(wire + b"junk").answer == scan(wire[:11] + b"\1" + wire[12:]).answer != {}


def test_a_set_that_does_not_fit_leaves_nothing_behind():
    small, large = RRset(b"\1b\1c\0", 1, 9, (bytes(4),)), RRset(b"\1c\0", 16, 9, (b"\0", b"\xff" + bytes(255)))
    writer = Writer(write_question(b"\1a\0", 1), 100)
    assert (writer.add(0, [large]), writer.add(0, [small])) == (False, True)
    assert list(scan(writer.finish(1, QR)).answer.values()) == [small]
