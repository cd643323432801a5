import base64

import dns.dnssec
import pytest

from strictres._demo.signer import type_bitmap
from strictres._dnssec.nsec3 import Nsec3Proofs
from strictres._dnssec.verdicts import Proof, TooMuchWork, Work
from strictres._input.questions import parse_name
from strictres._protocol.codes import CNAME, DNAME, DS, MX, NS, NSEC3, SOA, A
from strictres._protocol.records import RRset

NODES = {
    "z": {SOA, NS},
    "a.z": {A},
    "c.z": {CNAME},
    "w.z": set(),
    "*.w.z": {A},
    "plain.z": {NS},
    "signed.z": {NS, DS},
    "d.z": {DNAME},
}


def hashed(name, iterations=0):
    return dns.dnssec.nsec3_hash(name, "ab", iterations, 1)


def proofs(flags=0, iterations=0, algorithm=1, without=None):
    """The zone's whole chain, less the record that matches or covers `without`."""
    chain = sorted((hashed(name, iterations), types) for name, types in NODES.items())
    gone = (sum(owner <= hashed(without) for owner, _ in chain) - 1) % len(chain) if without else None
    head = bytes([algorithm, flags]) + iterations.to_bytes(2) + b"\1\xab\x14"
    rrsets = [
        RRset(
            parse_name(f"{owner}.z"),
            NSEC3,
            0,
            (head + base64.b32hexdecode(chain[(at + 1) % len(chain)][0]) + type_bitmap(types),),
        )
        for at, (owner, types) in enumerate(chain)
        if at != gone
    ]
    return Nsec3Proofs(rrsets, parse_name("z"), Work())


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("x.y.z", {}, Proof.SECURE),
        ("x.y.z", {"flags": 1}, Proof.INSECURE),
        ("x.y.z", {"iterations": 50}, Proof.SECURE),
        ("x.y.z", {"iterations": 51}, Proof.INSECURE),
        ("x.y.z", {"flags": 2}, Proof.NONE),
        ("x.y.z", {"algorithm": 2}, Proof.NONE),
        ("x.y.z", {"without": "z"}, Proof.NONE),
        ("x.y.z", {"without": "y.z"}, Proof.NONE),
        ("x.y.z", {"without": "*.z"}, Proof.NONE),
        ("a.z", {}, Proof.NONE),
        ("x.w.z", {}, Proof.NONE),
        ("x.signed.z", {}, Proof.NONE),
        ("x.d.z", {}, Proof.NONE),
    ],
)
def test_8_4_name_error(name, options, expected):
    assert proofs(**options).no_name(parse_name(name)) is expected


@pytest.mark.parametrize(
    ("name", "rdtype", "flags", "expected"),
    [
        ("a.z", MX, 0, Proof.SECURE),
        ("a.z", MX, 1, Proof.SECURE),
        ("w.z", A, 0, Proof.SECURE),
        ("a.z", A, 0, Proof.NONE),
        ("c.z", A, 0, Proof.NONE),
        ("plain.z", A, 0, Proof.NONE),
        ("plain.z", DS, 0, Proof.UNSIGNED_CUT),
        ("signed.z", DS, 1, Proof.NONE),
        ("z", DS, 0, Proof.NONE),
        ("hidden.z", DS, 0, Proof.NONE),
        ("hidden.z", DS, 1, Proof.INSECURE),
        ("x.w.z", MX, 0, Proof.SECURE),
        ("x.w.z", A, 0, Proof.NONE),
    ],
)
def test_8_5_to_8_7_no_data(name, rdtype, flags, expected):
    assert proofs(flags).no_data(parse_name(name), rdtype) is expected


@pytest.mark.parametrize(("name", "above", "expected"), [("y.x.w.z", "w.z", Proof.SECURE), ("x.a.z", "z", Proof.NONE)])
def test_8_8_wildcard_answer(name, above, expected):
    assert proofs().no_closer_match(parse_name(name), parse_name(above)) is expected


def test_hashing_is_bounded():
    chain = proofs()
    with pytest.raises(TooMuchWork):
        for n in range(6):
            chain.no_name(parse_name(f"{n}." * 120 + "z"))
