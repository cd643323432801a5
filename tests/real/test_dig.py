"""`strictres @SERVER` beside dig, at a real Unbound, and the system's servers in a mount namespace."""

import signal

import pytest

from tests.support.certificates import issue
from tests.support.lab import STRICTRES


@pytest.fixture
def issued(lab, tmp_path):
    """Starts Unbound on 127.0.0.1, and returns its certificate."""
    issued = issue(tmp_path)
    settings = ["interface: 127.0.0.1@853", "interface: 127.0.0.1@53", 'version: "one"', 'nsid: "ascii_here"']
    settings += [f'tls-service-pem: "{issued.cert}"', f'tls-service-key: "{issued.key}"']
    settings += [f'{key}: ""' for key in ("username", "chroot", "pidfile")]
    settings += ["use-syslog: no", 'module-config: "iterator"', 'local-zone: "lan." static']
    settings += ['local-data: "lan. SOA a. b. 1 1 1 1 1"', 'local-data: "a.lan. A 192.0.2.9"']
    settings += [f'local-data: "big.lan. TXT {letter * 250}"' for letter in "abc"]
    settings += [f'local-data: "lan. DNSKEY 257 3 8 {"QUJD" * 40}"']
    unbound = lab.start("unbound", "-d", "-c", lab.write("unbound.conf", "\n".join(["server:", *settings, ""])))
    unbound.wait_for_log("start of service")
    return issued


def test_the_output_is_that_of_dig(lab, issued):
    for line in (
        "gone.lan +noall +authority",
        "version.bind CH TXT +noall +answer",
        "-c chaos -t txt -q version.bind +short +tls",
        f"a.lan +short +tls +tls-ca={issued.cert} +tls-hostname=dns.test",
        "a.lan +noall +answer +nottlid +noclass +subnet=192.0.2.0/24 +cookie +padding=128",
        "big.lan TXT +short +bufsize=512 +ignore",
        "big.lan TXT +short +noedns",
        "lan DNSKEY +short +nosplit",
        "lan DNSKEY +noall +answer +split=30",
        "+short -x 127.0.0.1 -x ::1",
    ):
        words = ["@127.0.0.1", *line.split()]
        ours, theirs = lab.strictres(*words).out, lab.run("dig", "-r", *words).stdout
        assert sorted(map(str.split, ours.splitlines())) == sorted(map(str.split, theirs.splitlines())), line
        assert ours or "+ignore" in line


def test_what_the_reply_says_of_the_options(lab, issued):
    assert ';; NSID: 68657265 ("here")' in lab.strictres("@127.0.0.1", "a.lan", "+nsid").out
    assert "BADVERS" in lab.strictres("@127.0.0.1", "a.lan", "+edns=1").out
    assert "tc" in lab.strictres("@127.0.0.1", "big.lan", "TXT", "+noedns", "+ignore", "--json").json["flags"]
    ran = lab.strictres("@127.0.0.1", "a.lan", f"+tls-ca={issued.cert}", "+tls-hostname=other.test")
    assert (ran.status, "mismatch" in ran.err) == (3, True)


def test_a_list_goes_to_a_tls_url(lab, issued):
    words = ["-f", lab.write("names", "a.lan\n-x 127.0.0.1\n"), f"+tls-ca={issued.cert}", "+short"]
    assert lab.strictres("@tls://127.0.0.1#dns.test", *words, "--workers", "2").out == "192.0.2.9\nlocalhost.\n"
    ran = lab.strictres("@tls://127.0.0.1:853#other.test", *words)
    assert (ran.status, ran.out, "mismatch" in ran.err) == (3, "", True)


def test_a_reload_reads_resolv_conf_again(lab, issued):
    file = lab.write("resolv.conf", "nameserver 127.0.0.2\nnameserver 127.0.0.1\n")
    mounted = ("unshare", "-m", "sh", "-c", 'mount --bind "$0" /etc/resolv.conf && exec "$@"', file)
    assert lab.run(*mounted, *STRICTRES, "@system", "a.lan", "+short").stdout == "192.0.2.9\n"
    server = lab.serve("--listen", "127.0.0.2", "--forward", "lan=system", "--no-dnssec", prefix=mounted)
    assert lab.ask("a.lan", host="127.0.0.2").answer
    file.write_text("nameserver 127.0.0.2\n")
    server.send_signal(signal.SIGHUP)
    server.wait_for_log("back to this server")
