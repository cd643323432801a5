"""Zones signed by ldns-signzone and Knot DNS, damaged in many ways, served by NSD: the verdict must be Unbound's."""

import re
import time

import dns.flags
import pytest

from tests.support.authorities import SOA, knot, nsd
from tests.support.peers import start_resolver
from tests.support.stub import error_of, says
from tests.support.world import GOOD, NS1, NS3, PARENTS, ROOT, WRONG

ALGORITHMS = [
    "RSASHA1",
    "RSASHA1-NSEC3-SHA1",
    "RSASHA256",
    "RSASHA512",
    "ECDSAP256SHA256",
    "ECDSAP384SHA384",
    "ED25519",
    "ED448",
]
CONTENT = f"""@ NS ns
ns A {NS1}
www A {GOOD}
www MX 10 MiXed.Case
a.empty A {GOOD}
*.wild A {GOOD}
real.wild TXT "x"
*.walias CNAME www
alias CNAME www
out CNAME www.plain.test.
old DNAME wild
unsigned NS ns
"""
QUESTIONS = [
    *(
        f"{name} A"
        for name in ("www", "gone", "a.b.gone", "empty", "x.y.wild", "x.real.wild", "x.walias", "alias", "out")
    ),
    *("x.old A", "www.unsigned A", "gone.unsigned A", "www MX", "www TXT", "x.wild TXT", "unsigned DS", "www DS"),
    *("@ DNSKEY", "@ DS", "@ SOA"),
]


def day(offset):
    return time.strftime("%Y%m%d", time.gmtime(time.time() + offset * 86400))


def sign_with_ldns(lab, origin, text, algorithm="ED25519", *options):
    """The signed zone, one record a line, and its DS."""
    key = lab.run(
        "ldns-keygen", "-k", "-a", algorithm, *(["-b", 1024] if "RSA" in algorithm else []), origin
    ).stdout.strip()
    signed = lab.run("ldns-signzone", "-o", origin, "-f", "-", *options, lab.write("zone", SOA + text), key).stdout
    return signed, " ".join(lab.run("ldns-key2ds", "-n", "-2", f"{key}.key").stdout.split())


def ldns_zones(lab):
    for algorithm in ALGORITHMS:
        for denial, options in (("nsec", []), ("nsec3", ["-n", "-t", 0])):
            if (algorithm, denial) != ("RSASHA1", "nsec3"):  # which RFC 5155 section 2 rules out
                origin = f"{algorithm}-{denial}.test.".lower()
                yield origin, *sign_with_ldns(lab, origin, CONTENT, algorithm, *options)


def knot_zones(lab):
    for number, algorithm in enumerate(ALGORITHMS):
        for nsec3 in ("off", "on")[: 1 if algorithm == "RSASHA1" else 2]:
            origin, host = f"{algorithm}-{nsec3}.test.".lower(), f"192.0.2.{100 + 2 * number + (nsec3 == 'on')}"
            policy = {"algorithm": algorithm.lower(), "nsec3": nsec3, "nsec3-iterations": 0}
            policy |= {"ksk-size": 1024, "zsk-size": 1024} if "RSA" in algorithm else {}
            path = lab.write("zone", SOA + CONTENT)
            signer = knot(lab, [host], {origin: path}, policy)
            signer.wait_for_log("zone file updated")
            key = "\n".join(
                f"{origin} 60 IN DNSKEY {key}" for key in lab.ask(origin, "DNSKEY", host).answer[0] if key.flags & 1
            )
            signer.stop()
            yield origin, path.read_text(), lab.run("ldns-key2ds", "-n", "-2", lab.write("key", key + "\n")).stdout


def without(pattern):
    return lambda zone: re.sub(f"(?m)^.*{pattern}.*\n", "", zone)


def unchanged(text):
    return text


# Options for the signer, a change to the signed zone, a change to its DS, and the Extended DNS Error for one name.
DAMAGE = {
    "expired": (["-i", day(-30), "-e", day(-3)], unchanged, unchanged, ("www", 7)),
    "early": (["-i", day(3), "-e", day(30)], unchanged, unchanged, ("www", 8)),
    "forged": ([], lambda zone: zone.replace(GOOD, WRONG), unchanged, ("www", 6)),
    "no-key": ([], without(r"\sDNSKEY\s"), unchanged, ("www", 9)),
    "other-key": ([], unchanged, lambda ds: ds[:-8] + "00000000", ("www", 9)),
    "no-signatures": ([], without(r"\sRRSIG\s+[A-Z0-9]+ 15 "), unchanged, ("www", 10)),
    "no-a-signature": ([], without(r"\sRRSIG\s+A 15 "), unchanged, ("www", 10)),
    "no-denial-signature": ([], without(r"\sRRSIG\s+NSEC3? 15 "), unchanged, ("gone", 10)),
    "no-denial": ([], without(r"\s(IN|RRSIG)\s+NSEC3?\s"), unchanged, ("gone", 12)),
    "hidden-record": ([], without(r"^www\S+\s+\d+\s+IN\s+(RRSIG\s+)?A\s"), unchanged, ("www", 12)),
    "unknown-algorithm": ([], unchanged, lambda ds: ds.replace(" 15 2 ", " 200 2 "), None),
    "unknown-digest": ([], unchanged, lambda ds: ds.replace(" 15 2 ", " 15 200 "), None),
    "no-ds": ([], unchanged, lambda ds: "", None),
}


def damaged_zones(lab):
    for name, (options, change_zone, change_ds, _) in DAMAGE.items():
        for denial, more in (("nsec", []), ("nsec3", ["-n", "-t", 0])):
            signed, ds = sign_with_ldns(lab, origin := f"{name}-{denial}.test.", CONTENT, "ED25519", *options, *more)
            yield origin, change_zone(signed), change_ds(ds)
    for name, options in (("opt-out", ["-p"]), ("salted", ["-t", 50, "-s", "abcd"]), ("many-iterations", ["-t", 200])):
        yield f"{name}.test.", *sign_with_ldns(lab, f"{name}.test.", CONTENT, "ED25519", "-n", *options)


def compare(lab, zones):
    """Build the tree above the zones, and put every question to both resolvers. Returns strictres's replies."""
    files = {origin: lab.write("zone", signed) for origin, signed, _ in zones}
    plain = lab.write("zone", f"{SOA}@ NS ns\nns A {NS3}\nwww A {GOOD}\n")
    nsd(lab, [NS1], {f"unsigned.{origin}": plain for origin in files} | files)
    nsd(lab, [NS3], {"plain.test.": plain})
    delegations = "".join(f"{origin} NS ns.{origin}\nns.{origin} A {NS1}\n{ds}\n" for origin, _, ds in zones)
    nic = f"test. NS a.nic.test.\na.nic.test. A {PARENTS[0]}\n"
    test, test_ds = sign_with_ldns(
        lab, "test.", f"{nic}{delegations}plain NS ns.plain\nns.plain A {NS3}\n", "ED25519", "-n"
    )
    root, anchor = sign_with_ldns(lab, ".", f". NS a.root.\na.root. A {ROOT}\n{nic}{test_ds}\n", "RSASHA256")
    nsd(lab, PARENTS[:1], {"test.": lab.write("zone", test)})
    nsd(lab, [ROOT], {".": lab.write("zone", root)})
    for port, resolver in ((5301, "strictres"), (5302, "Unbound")):
        start_resolver(lab, resolver, ROOT, anchor, port)

    def verdict(reply):
        return says(reply).lower(), bool(reply.flags & dns.flags.AD)

    replies, differences = {}, {}
    for origin in files:
        for label, rdtype in map(str.split, QUESTIONS):
            name = f"{label}.{origin}".removeprefix("@.")
            ours, theirs = (lab.ask(name, rdtype, port=port, want_dnssec=True) for port in (5301, 5302))
            replies[name, rdtype] = ours
            if verdict(ours) != verdict(theirs):
                differences[name, rdtype] = verdict(ours), verdict(theirs), error_of(ours)
    assert differences == {}
    return replies


@pytest.mark.parametrize("make_zones", [ldns_zones, knot_zones])
def test_every_algorithm_and_both_kinds_of_denial(lab, make_zones):
    replies = compare(lab, list(make_zones(lab)))
    assert len(replies) == 15 * len(QUESTIONS)
    assert all(
        reply.flags & dns.flags.AD for (name, _), reply in replies.items() if not re.match(r"out\.|\w+\.unsigned", name)
    )
    assert "SERVFAIL" not in map(says, replies.values())


def test_every_kind_of_damage(lab):
    replies = compare(lab, list(damaged_zones(lab)))
    for name, (*_, expected) in DAMAGE.items():
        for denial in ("nsec", "nsec3"):
            label, code = expected or ("www", None)
            reply = replies[f"{label}.{name}-{denial}.test.", "A"]
            assert (says(reply), (error_of(reply) or [None])[0]) == ("SERVFAIL" if code else GOOD, code), (name, denial)
