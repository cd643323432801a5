import dns.rdatatype
import dns.zone
import pytest

from strictres import InputError
from strictres._input.textfile import TextFile
from strictres._input.zonefile import ZoneReader
from strictres._protocol.text import wire_name

UNUSUAL = r"""
$TTL 1h30m
$ORIGIN Test.
@  IN  SOA a.nic host\.master ( 1 ; serial (
       2 3     ; "unbalanced
       4 5 )
   NS a.nic
foo 300 IN NS ns1.foo
    IN 300 NS NS2.FOO.TEST.
    ns (
      ns.example. )
ns 1D A 192.0.2.1
in in a 192.0.2.2
300 A 192.0.2.3
txt TXT "a ; b ( c" "d\"e" ; real comment
*.w TYPE1 \# 4 c0000204
a\.b\032c\065 CLASS1 NS @
$ORIGIN sub
@ NS ns
$GENERATE 1-5/2 host${10,3,x} A 192.0.2.$
$GENERATE 1-2 z$ 60 IN NS ns$.example.
"""


def read(tmp_path, text, origin=None):
    (tmp_path / "zone").write_text(text)
    with TextFile(tmp_path / "zone") as file:
        reader = ZoneReader(file, origin)
        return {(wire_name(owner), rdtype, reader.rdata(rdtype, words).lower()) for owner, rdtype, words in reader}


def test_unusual_syntax_reads_as_in_dnspython(tmp_path):
    absolute = UNUSUAL.replace("$ORIGIN sub", "$ORIGIN sub.test.")  # dnspython 2.7 misreads a relative one
    zone = dns.zone.from_text(absolute, "test.", relativize=False)
    expected = {
        (name.to_digestable(), rdata.rdtype, rdata.to_wire().lower()) for name, _, rdata in zone.iterate_rdatas()
    }
    assert read(tmp_path, UNUSUAL) == expected


def test_an_include_has_its_own_origin_and_gives_the_old_one_back(tmp_path):
    (tmp_path / "part").write_text("b NS x.\n$ORIGIN other.\n")
    owners = {owner for owner, _, _ in read(tmp_path, "a NS x.\n$INCLUDE part sub\n NS y.\nc NS x.\n", "t.")}
    assert owners == set(map(wire_name, ["a.t.", "b.sub.t.", "c.t."]))


def test_generate_writes_nibbles(tmp_path):
    assert read(tmp_path, "$GENERATE 26-26 ${0,3,n} NS x.", "t.") == {(wire_name("a.1.t."), 2, b"\1x\0")}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a NS x.", "line 1: 'a' is a relative name, and no origin is known; give --origin"),
        ("a. NS x.\nb. 60 IN", "line 2: the record has no type"),
        ("a. NS x.\n\nb. NSS x.", "line 3: 'NSS' is not a TTL, the class IN or a record type"),
        ("a. CH NS x.", "line 1: 'CH' is not"),
        ("a..b. NS x.", "line 1: 'a..b.' is not a domain name: it has an empty label"),
        ("x" * 64 + ". NS x.", "63 bytes"),
        ("a." * 128 + " NS x.", "255 bytes"),
        ("a. SOA x. y. (\n1 2\n", "line 1: a parenthesis opened here is not closed"),
        ("a. NS x. )", "line 1: "),
        ('a. TXT "open', "line 1: "),
        (" NS x.", "line 1: the first record has no owner"),
        ("$TTL soon", "line 1: '$TTL soon' is not a valid"),
        ("$TTL " + "1" * 100 + "!", "is not a valid"),
        ("$INCLUDE zone", "limited to 8 levels"),
        ("$INCLUDE missing", "line 1: cannot read"),
        ("$INCLUDE /dev/zero", "not a regular file"),
        ("$GENERATE 1-2000000 a$. NS x.", "limited to 1,048,576 records"),
        ("$GENERATE 5-1 a$. NS x.", "not a $GENERATE range"),
        ("$GENERATE 1-2 a${0,999}. NS x.", "not a valid $GENERATE template"),
    ],
)
def test_a_bad_line_is_reported_with_its_number(tmp_path, text, words):
    with pytest.raises(InputError) as caught:
        read(tmp_path, text)
    assert words in str(caught.value)
