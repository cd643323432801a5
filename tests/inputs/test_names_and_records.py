"""Plain names and addresses are read without dnspython, and must come out as it would read them."""

import dns.exception
import dns.name
import dns.rdata
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from strictres import InputError
from strictres._input.questions import parse_name
from strictres._input.records import parse_rdata, parse_record
from strictres._protocol.codes import AAAA, A

LABELS = st.text("aZ9-_", max_size=3) | st.sampled_from(["a" * size for size in (61, 62, 63, 64)])
ADDRESSES = st.ip_addresses().map(str) | st.text("01f:.", min_size=1, max_size=12)


def or_refused(read, error):
    try:
        return read()
    except error:
        return "refused"


@given(st.lists(LABELS, min_size=1, max_size=5).map(".".join).filter(bool))
@example(".".join(["a" * 63] * 3 + ["a" * 61]))
@example(".".join(["a" * 63] * 3 + ["a" * 61, ""]))
@example(".".join(["a" * 63] * 3 + ["a" * 62]))
def test_a_name_is_read_as_dnspython_reads_it(text):
    expected = or_refused(lambda: dns.name.from_text(text).to_digestable(), dns.exception.DNSException)
    assert or_refused(lambda: parse_name(text), InputError) == expected


@pytest.mark.parametrize("rdtype", [A, AAAA])
@given(text=ADDRESSES)
@example(text="192.0.2.01")
@example(text="::ffff:192.0.2.1")
@example(text="fe80::1%eth0")
@example(text=r"\# 4 c0000201")
def test_an_address_is_read_as_dnspython_reads_it(rdtype, text):
    expected = or_refused(lambda: dns.rdata.from_text("IN", rdtype, text).to_wire(), dns.exception.DNSException)
    assert or_refused(lambda: parse_rdata(rdtype, text), InputError) == expected


@pytest.mark.parametrize(
    "data",
    [
        "DNSKEY 257 3 15 AAEC*AwQF",
        "CDNSKEY 257 3 15 ( AAEC é )",
        "RRSIG A 13 3 60 20300101000000 20200101000000 1 a. AAECAwQF!",
        "LOC 1 2 3 N 4 5 6 E 99999999999m",
    ],
)
def test_bad_data_is_refused_with_every_version_of_dnspython(data):
    with pytest.raises(InputError, match=f"is not valid {data.split()[0]} data"):
        parse_record(f"x {data}")


@pytest.mark.parametrize("data", ["257 3 ED25519 ( AAEC AwQF ) ; key id = 1!", r"\# 10 0101030f 000102030405"])
def test_base64_may_have_a_comment_or_the_generic_form(data):
    assert parse_record(f"x DNSKEY {data}").rdatas == (bytes.fromhex("0101030f000102030405"),)
