"""Habits from other tools: several -x, +split, a list for one server, servers as URLs, and local names."""

import csv
import shlex
from pathlib import Path

import dns.rdata
import pytest

from strictres._cli.dig_options import split_dig_options
from strictres._cli.layout import Layout
from strictres._config import system_servers
from strictres._config.settings import Settings
from strictres._input.servers import server_text
from strictres._trace.report import Record

NAMES = "www.bar.test\nbar.test MX\n-x 192.0.2.1\ngone.bar.test\nbar.test SRV\n"


@pytest.mark.parametrize("command", ["resolve", "trace", "why", "@192.0.2.3", "+trace"])
def test_each_x_is_looked_up(cli, command):
    ran = cli(command, "--demo", "--json", "-x", "127.0.0.1", "-x", "192.0.2.1")
    assert [each["name"] for each in ran.objects] == ["1.0.0.127.in-addr.arpa.", "1.2.0.192.in-addr.arpa."]


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("trace -x ::1 -x ::2 --record tape", 2, "one -x"),
        ("why -x ::1 -x ::2 --format html", 2, "one name"),
        ("-x ::1 -x nonsense", 2, "not an IP address"),
        ("localhost --timeout 1 --timeout=2", 0, "--timeout is given 2 times, and only the last one counts"),
        ("localhost +split=x", 2, "a whole number"),
        ("@https://dns.example/dns-query a.test", 2, "https:// is not supported"),
        ("@quic://[2001:db8::1]:853 a.test", 2, "give @tls://[2001:db8::1]\n"),
        ("@sdns://AQcAAAAA a.test", 2, "udp://, tcp:// or tls://\n"),
        ("@tls://dns.example/query a.test", 2, "has a path"),
        ("@tls:// a.test", 2, "needs the address"),
        ("why a.test @tls://192.0.2.1", 2, "`strictres @tls://192.0.2.1 NAME`"),
        ("why a.test @https://dns.example/", 2, "https:// is not supported"),
        ("a.test --forward .=https://dns.example/q?dns=1", 2, "https:// is not supported"),
        ("a.test --forward tls://192.0.2.1#dns.example", 2, "'.' stands for all names"),
    ],
)
def test_one_line_says_what_is_wrong(cli, line, status, words):
    ran = cli("--demo", *line.split())
    assert (ran.status, ran.err.count("\n"), words in ran.err) == (status, 1, True)


@pytest.mark.parametrize(
    ("word", "server", "switches", "hostname"),
    [
        ("@udp://192.0.2.1", "192.0.2.1", "", None),
        ("@TCP://[2001:db8::1]:5300/", "2001:db8::1#5300", "tcp", None),
        ("@tls://2001:db8::1", "2001:db8::1#853", "tls", None),
        ("@tls:192.0.2.1", "192.0.2.1#853", "tls", None),
        ("@tcp:/dns.example:54", "dns.example.#54", "tcp", None),
        ("@tls:54", "tls.#54", "", None),
        ("@tls://dns.example", "dns.example.#853", "tls", None),
        ("@tls://192.0.2.1#8853", "192.0.2.1#8853", "tls", None),
        ("@tls://[::1]:8853#dns.example", "::1#8853", "tls tls-hostname", "dns.example"),
        ("@192.0.2.1#dns.example", "192.0.2.1#853", "tls tls-hostname", "dns.example"),
    ],
)
def test_a_url_stands_for_a_server_and_options(word, server, switches, hostname):
    dig = split_dig_options([word], None)[1]
    assert (server_text(*dig.server), " ".join(dig.switches)) == (server, switches)
    assert dig.values.get("tls-hostname") == hostname


def test_a_forwarder_may_be_a_udp_url():
    assert Settings(forward=".=udp://192.0.2.1:5300").forward == (".=192.0.2.1:5300",)


@pytest.mark.parametrize("where", ["signed.example", "@192.0.2.51 signed.example", "-f names", "@192.0.2.51 -f names"])
@pytest.mark.parametrize(("option", "sizes"), [("+nosplit", [44]), ("+split=0", [44]), ("+split=18", [20, 20, 4])])
def test_a_key_is_split_as_asked(cli, where, option, sizes):
    Path("names").write_text("signed.example\n")
    ran = cli("--demo", *where.split(), "-t", "DNSKEY", "+short", option)
    assert [len(piece) for piece in ran.out.split()[3:]] == sizes


def test_signatures_and_json_are_split_too(cli):
    result = cli("--demo", "--json", "+dnssec", "+nosplit", "alias.signed.example", "SRV").json
    signatures = [each for each in result["signatures"] + result["authority"] if each["type"] == "RRSIG"]
    assert {len(each["data"].split()) for each in signatures} == {9}


@pytest.mark.parametrize(
    ("rdtype", "head", "binary"),
    [
        ("DS", "1 13 2 ", "ab" * 32),
        ("TLSA", "3 1 2 ", "ab" * 64),
        ("SSHFP", "4 2 ", "ab" * 32),
        ("CERT", "PKIX 1 RSASHA256 ", "QUJD" * 30),
        ("IPSECKEY", "10 1 2 192.0.2.1 ", "QUJD" * 30),
        ("ZONEMD", "1 1 1 ", "ab" * 48),
        ("OPENPGPKEY", "", "QUJD" * 30),
        ("TYPE65280", "\\# 80 ", "ab" * 80),
        ("TXT", '"a b" "c" "d" "e"', ""),
    ],
)
def test_only_the_binary_field_is_split(rdtype, head, binary):
    record = Record("a.", rdtype, 1, dns.rdata.from_text("IN", rdtype, head + binary).to_text())
    assert Layout(split=0).split_records([record])[0].data == head + binary
    assert Layout(split=8).split_records([record])[0].data.startswith(head + f"{binary[:8]} " * bool(binary))


def test_a_list_for_a_server_gives_what_its_names_give(cli):
    Path("names").write_text("www.bar.test\nns1.foo.test\n")
    for options in (["+short"], ["+noall", "+answer", "-t", "AAAA", "-t", "A"], ["+nostats"]):
        listed = cli("--demo", "@ns2.foo.test", "-f", "names", *options)
        typed = cli("--demo", "@ns2.foo.test", "www.bar.test", "ns1.foo.test", *options)
        assert (listed.status, listed.out.strip()) == (typed.status, typed.out.strip())
    assert [each["server"] for each in cli("--demo", "@192.0.2.3", "-f", "names", "--json").objects] == [
        "192.0.2.3"
    ] * 2


@pytest.mark.parametrize(
    ("line", "statuses"),
    [
        ("@192.0.2.3 --rate-limit 1000", "NOERROR NOERROR REFUSED NXDOMAIN NODATA"),
        ("@198.51.100.11 --workers 2", "REFERRAL REFERRAL REFUSED REFERRAL REFERRAL"),
        ("@192.0.2.250", "NOREPLY " * 5),
    ],
)
def test_a_list_for_a_server_as_csv(cli, line, statuses):
    Path("names").write_text(NAMES)
    ran = cli("--demo", *line.split(), "-f", "names", "--format", "csv", "--output", "out.csv")
    rows = csv.DictReader(Path("out.csv").read_text().splitlines())
    assert (ran.status, [row["status"] for row in rows], "5 questions" in ran.err) == (3, statuses.split(), True)


@pytest.mark.parametrize("command", ["resolve", "why", "@198.51.100.53"])
def test_a_line_may_have_the_flags_of_dig(cli, command):
    Path("names").write_text("bar.test -t MX\n-t a -c IN -q mx\n-x 127.0.0.1 IN\n-t NS -x ::1\nch IN NS\n")
    results = cli(command, "--demo", "--json", "-f", "names").objects
    asked = [f"{each['name'][:8]} {each['type']}" for each in results]
    assert asked == ["bar.test MX", "mx. A", "1.0.0.12 PTR", "1.0.0.0. NS", "ch. NS"]


def test_a_line_that_is_more_than_a_question_is_told_what_to_do(cli):
    problems = {
        "@192.0.2.1 bar.test": "give '@192.0.2.1' on the command line",
        "bar.test MX +short": "give '+short' on the command line",
        "bar.test -p 5300": "give '-p' on the command line",
        "version.bind CH TXT": "give '-c CH' on the command line",
        "-c hs bar.test": "give '-c hs' on the command line",
        "-x bar.test": "is not an IP address",
        "-t bar.test MX": "is not a record type",
        "bar.test -t": "-t needs a value",
        "-t MX": "has no name",
    }
    Path("names").write_text("\n".join(problems))
    ran = cli("--demo", "-f", "names")
    told = zip(problems.values(), ran.err.splitlines(), strict=True)
    assert (ran.status, [line for words, line in told if words not in line]) == (2, [])


def test_a_type_on_a_line_wins_over_that_of_the_command(cli):
    Path("names").write_text("www.bar.test -t A\n-q www.bar.test\n")
    assert cli("--demo", "-f", "names", "-t", "AAAA", "+short").out == "203.0.113.80\n2001:db8::80\n"


def test_a_list_is_resumed_only_with_the_same_split(cli):
    Path("names").write_bytes(b"signed.example DNSKEY\n")
    words = ["--demo", "-f", "names", "--output", "out", "--resume"]
    assert [cli(*words, option).status for option in ("+nosplit", "+split=0", "+split=8", "+all")] == [0, 0, 2, 2]


def test_a_list_is_resumed_only_at_the_same_server(cli):
    Path("names").write_bytes(b"www.bar.test\n")
    words = ["--demo", "-f", "names", "--output", "out", "--resume", "+cookie", "+short"]
    assert [cli(server, *words).status for server in ("@192.0.2.3", "@192.0.2.3", "@192.0.2.1")] == [0, 0, 2]
    assert Path("out").read_text() == "203.0.113.80\n"


@pytest.mark.parametrize(
    ("line", "asked"),
    [
        ("printer.lan", "printer.lan. A"),
        ("Printer.LAN nas.lan MX +short", "printer.lan. MX"),
        ("-q why", "why. A"),
        ("nas.home.arpa --forward .=198.51.100.53", "nas.home.arpa. A"),
        ("-x 172.31.0.1", "1.0.31.172.in-addr.arpa. PTR"),
        ("fd00::1", f"1{'.0' * 29}.d.f.ip6.arpa. PTR"),
        ("a.test --local-record 'a.test CNAME db.internal'", "db.internal. A"),
        ("trace printer.local", "printer.local. A"),
        ("lan SOA", "lan. SOA"),
        ("nas.office", "nas.office. A"),
        ("why printer.corp", "printer.corp. A"),
    ],
)
def test_a_private_name_gets_a_command_that_asks_the_system(cli, monkeypatch, line, asked):
    Path("resolv.conf").write_text("nameserver 198.51.100.53\n")
    monkeypatch.setattr(system_servers, "RESOLV_CONF", Path("resolv.conf"))
    ran = cli("--demo", *shlex.split(line))
    assert (ran.err.count("@system"), "@system" in ran.out) == (1, False)
    reply = cli("--demo", "--json", *shlex.split(ran.err.split("`")[1])[1:]).json
    assert (reply["server"], f"{reply['name']} {reply['type']}") == ("198.51.100.53", asked)


@pytest.mark.parametrize(
    "line",
    [
        "gone.test",
        "example.con",
        "plan.atlan",
        "con NS",
        "172.32.0.1",
        "printer.lan --json",
        "printer.lan --local-zone lan",
        "printer.lan --block-name lan",
        "printer.lan --forward lan=198.51.100.53",
        "printer.lan --forward .=198.51.100.53 --no-dnssec",
        "printer.lan @198.51.100.53",
    ],
)
def test_other_names_get_no_such_advice(cli, line):
    assert "@system" not in cli("--demo", *line.split()).err


def test_a_list_gets_that_advice_once(cli):
    Path("names").write_text("a.lan\nb.lan\nwww.bar.test\n")
    ran = cli("--demo", "-f", "names", "+short")
    assert (ran.status, ran.out, ran.err.count("@system")) == (1, "203.0.113.80\n", 1)
