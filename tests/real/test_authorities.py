"""strictres against NSD, Knot DNS and BIND, over real sockets."""

import shlex

import pytest

from tests.support import planted
from tests.support.authorities import AUTHORITIES, SOA, nsd
from tests.support.world import GOOD, NS1, NS2, NS3, NS4, PARENTS, ROOT

NIC = f"test. NS a.nic.test.\na.nic.test. A {PARENTS[0]}\n"
FOO = f"foo.test. NS ns1.bar.test.\nfoo.test. NS ns2.bar.test.\nns1.foo.test. A {NS3}\nns2.foo.test. AAAA {NS4}\n"
BAR = f"bar.test. NS ns1.foo.test.\nbar.test. NS ns2.foo.test.\nns1.bar.test. A {NS1}\nns2.bar.test. AAAA {NS2}\n"
WIDE = "".join(f"wide.test. NS {'n' * 50}{n}.wide.test.\n{'n' * 50}{n}.wide.test. A {NS1}\n" for n in range(18))
BROKEN = "absent.test. NS ns.absent.test.\n"
BROKEN += "ring.test. NS ns.gnir.test.\ngnir.test. NS ns.ring.test.\nlame.test. NS ns1.foo.test.\n"
CONTENT = f"www A {GOOD}\nout CNAME www.bar.test.\nold DNAME bar.test.\nodd TYPE65280 \\# 2 c00c\n"
CONTENT += "".join(f"big A 203.0.113.{n}\n" for n in range(100))


@pytest.mark.parametrize("software", AUTHORITIES)
def test_resolve_and_serve(lab, software):
    def zone(records):
        return lab.write("zone", SOA + records)

    start = AUTHORITIES[software]
    nsd(lab, [ROOT], {".": zone(f". NS a.root.\na.root. A {ROOT}\n{NIC}")})
    start(lab, PARENTS[:1], {"test.": zone(NIC + FOO + BAR + WIDE + BROKEN)})
    start(lab, [NS1, NS2], {"foo.test.": zone(FOO + CONTENT), "wide.test.": zone(WIDE + CONTENT)})
    start(lab, [NS3, NS4], {"bar.test.": zone(BAR + CONTENT)})
    flags = ["--no-dnssec", "--root-hints", lab.write("hints", f". NS a.root.\na.root. A {ROOT}\n")]

    expected = {
        **dict.fromkeys(["www.foo.test", "www.bar.test", "www.wide.test", "out.foo.test", "www.old.foo.test"], GOOD),
        "odd.foo.test TYPE65280": "\\# 2 c00c",
        "gone.foo.test": "NXDOMAIN",
        "www.foo.test MX": "NOERROR",
        "www.absent.test": "missing-glue",
        "www.ring.test": "delegation-cycle",
        "www.lame.test": "lame-server",
    }
    results = lab.strictres("--json", "-f", lab.write("names", "\n".join(expected)), *flags).objects
    assert [r["error"] or (r["answers"][-1]["data"] if r["answers"] else r["status"]) for r in results] == [
        *expected.values()
    ]

    lab.serve(*flags)
    assert lab.run("dig", "+short", "@127.0.0.1", "www.bar.test").stdout == GOOD + "\n"
    assert len(lab.run("dig", "+short", "@::1", "big.foo.test").stdout.split()) == 100
    assert "EDE: 0 (Other): (missing-glue: " in lab.run("dig", "@127.0.0.1", "www.absent.test").stdout


@pytest.mark.parametrize(("software", "omits"), [("nsd", True), ("bind", True), ("knot", False)])
def test_check_finds_the_servers_that_drop_glue_at_512_bytes(lab, software, omits):
    zones = {f"w{count}": count for count in (2, 9, 10)}
    records = planted.HEAD + "".join(planted.wide(zone, count) for zone, count in zones.items())
    AUTHORITIES[software](lab, PARENTS[:1], {"test.": lab.write("zone", records)})
    ran = lab.strictres("check", "--json", "--server", PARENTS[0], *(f"{zone}.test" for zone in zones))
    accused = [(found["zone"], found["code"], found["cause"]) for result in ran.objects for found in result["findings"]]
    assert accused == [(zone, "missing-glue", "omitted") for zone in ("w9.test.", "w10.test.") if omits]
    assert ran.status == omits
    if omits:
        shown = lab.run(*shlex.split(ran.objects[1]["findings"][0]["message"].split("`")[1])).stdout
        assert "flags: qr;" in shown
        assert shown.count("\tA\t") + shown.count("\tAAAA\t") < 18


def test_with_no_network_the_message_points_to_the_demo(lab):
    ran = lab.strictres("example.com")
    assert (ran.status, "no route" in ran.err, "--demo" in ran.err) == (3, True, True)


def test_a_recording_from_real_sockets_replays(lab):
    nsd(lab, [ROOT], {".": lab.write("zone", f"{SOA}. NS a.root.\na.root. A {ROOT}\n{NIC}test. NS b.\nb. A {NS1}\n")})
    lab.add_addresses(NS1)  # whose port is closed, while the other server has no route
    hints = lab.write("hints", f". NS a.root.\na.root. A {ROOT}\n")
    first = lab.strictres(
        "trace", "--json", "--no-dnssec", "--root-hints", hints, "--record", "r.json", "www.test"
    ).json
    again = lab.strictres("trace", "--json", "--replay", "r.json").json
    assert (again["error"], again["findings"]) == ("unreachable-server", first["findings"])
