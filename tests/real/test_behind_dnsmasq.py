"""Validating clients of the server: dnsmasq with --dnssec, as Pi-hole runs it, and delv."""

import dns.flags

from tests.support.authorities import SOA, nsd
from tests.support.lab import wait_for
from tests.support.stub import error_of, says
from tests.support.world import GOOD, NS1, NS3, ROOT, WRONG

US = "127.0.0.2"
SITE = f'@ NS ns\nns A {NS1}\nwww A {GOOD}\ntext TXT "x"\n'
ADS = f"ads A {WRONG}\nok.ads A {GOOD}\ncloak CNAME ads\n"


def signed(lab, origin, text, *options):
    key = lab.run("ldns-keygen", "-k", "-a", "ECDSAP256SHA256", origin).stdout.strip()
    zone = lab.run("ldns-signzone", "-o", origin, "-f", "-", *options, lab.write("zone", SOA + text), key).stdout
    return zone, " ".join(lab.run("ldns-key2ds", "-n", "-2", f"{key}.key").stdout.split()) + "\n"


def serve_zones(lab, addresses, zones):
    nsd(lab, addresses, {origin: lab.write("zone", text) for origin, text in zones.items()})


def start(lab):
    """Starts all the servers, and returns what runs delv."""
    nsec, nsec_ds = signed(lab, "nsec.", SITE + ADS)
    nsec3, nsec3_ds = signed(lab, "nsec3.", SITE, "-n", "-t", 0)
    cuts = "".join(
        f"{zone}. NS ns.nsec.\n" for zone in ("home.arpa", "10.in-addr.arpa", "168.192.in-addr.arpa", "corp")
    )
    cuts += "".join(f"{zone}. NS ns.{zone}.\nns.{zone}. A {NS1}\n" for zone in ("nsec", "nsec3", "plain"))
    root, anchor = signed(lab, ".", f"@ NS a.root.\na.root. A {ROOT}\n" + cuts + nsec_ds + nsec3_ds)
    serve_zones(lab, [ROOT], {".": root})
    serve_zones(lab, [NS1], {"nsec.": nsec, "nsec3.": nsec3, "plain.": SOA + SITE + ADS})
    lan = SOA + "@ NS nas\n"
    serve_zones(lab, [NS3], {"corp.": lan + "nas A 10.0.0.3\n", "1.168.192.in-addr.arpa.": lan + "4 PTR nas.corp.\n"})
    lab.serve(
        *("--listen", f"{US}:53", "--trust-anchor", lab.write("anchor", anchor)),
        *("--root-hints", lab.write("hints", f". NS a.root.\na.root. A {ROOT}\n")),
        *("--hosts-file", lab.write("hosts", "10.0.0.2 nas.home.arpa\n")),
        *("--forward", f"corp={NS3}", "--stub", f"1.168.192.in-addr.arpa={NS3}"),
        *("--block-list", lab.write("list", "ads.plain\nads.nsec\n@@||ok.ads.nsec^\n")),
    )
    tag, algorithm, kind, digest = anchor.split()[-4:]
    dnsmasq = lab.start(
        *("dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts", "--log-queries"),
        *("--bind-interfaces", "--listen-address=127.0.0.1", f"--server={US}"),
        *("--dnssec", f"--trust-anchor=.,{tag},{algorithm},{kind},{digest}"),
    )
    wait_for(lab.is_listening, lambda: dnsmasq.log)
    anchors = lab.write("conf", f'trust-anchors {{ . static-ds {tag} {algorithm} {kind} "{digest}"; }};')

    def delv(name, rdtype):
        done = lab.run("delv", f"@{US}", "-a", anchors, "-q", name, "-t", rdtype, check=False)
        return done.stdout + done.stderr

    return delv


def test_rfc8375_lan_names_are_accepted(lab):
    delv = start(lab)
    assert lab.ask("www.nsec", want_dnssec=True).flags & dns.flags.AD
    for name, rdtype, expected in (
        ("nas.home.arpa", "A", "10.0.0.2"),
        ("2.0.0.10.in-addr.arpa", "PTR", "nas.home.arpa."),
        ("nas.corp", "A", "10.0.0.3"),
        ("4.1.168.192.in-addr.arpa", "PTR", "nas.corp."),
        ("gone.home.arpa", "A", "NXDOMAIN"),
    ):
        assert says(lab.ask(name, rdtype)) == expected
        text = delv(name, rdtype)
        assert ("unsigned answer" in text, expected in text) == (True, True), text


def test_rfc8482_any_at_a_signed_name_is_accepted(lab):
    delv = start(lab)
    for name in ("www.nsec", "text.nsec", "nsec", "text.nsec3", "nsec3"):
        reply = lab.ask(name, "ANY", want_dnssec=True)
        assert (name, reply.rcode(), bool(reply.answer)) == (name, 0, name != "text.nsec3")
        assert "fully validated" in (text := delv(name, "ANY")), text
    assert says(lab.ask("text.nsec3", "TXT")) == '"x"'
    assert says(lab.ask("text.plain", "ANY")) == '"RFC8482" ""'


def test_blocked_names(lab):
    delv = start(lab)
    for name in ("ads.plain", "x.ads.plain", "cloak.plain"):
        assert says(lab.ask(name)) == "NXDOMAIN"
        assert "negative response, unsigned answer" in (text := delv(name, "A")), text
    assert says(lab.ask("ok.ads.nsec")) == GOOD
    assert "fully validated" in delv("ok.ads.nsec", "A")
    # Nobody but its owner can deny a signed name, so a validating client takes the denial for a forgery.
    assert error_of(lab.ask("cloak.nsec", host=US))[0] == 15
    assert says(lab.ask("cloak.nsec")) == "SERVFAIL"
