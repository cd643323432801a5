"""Several questions, the options of dig, and proofs, in look-ups from the root."""

import errno
import subprocess
import zipfile

import pytest
import trio

from strictres._demo.network import Network
from strictres._errors import InputError
from strictres._input.questions import parse_questions
from strictres._protocol.text import question_text
from tests.support.commands import GUARDED


@pytest.mark.parametrize(
    ("words", "types", "expected"),
    [
        ("a.test b.test A mx", "", "a.test. A, a.test. MX, b.test. A, b.test. MX"),
        ("MX a.test IN 28 mx", "", "a.test. MX, a.test. AAAA"),
        ("IN a.test", "", "a.test. A"),
        ("a.test ::ffff:1 localhost", "TXT", f"a.test. TXT, 1.0.0.0.f.f.f.f{'.0' * 24}.ip6.arpa. TXT, localhost. TXT"),
        ("a.test 192.0.2.1", "", "a.test. A, 1.2.0.192.in-addr.arpa. PTR"),
        ("mx ns", "", "mx. NS"),
        ("in ns", "", "in. NS"),
        ("ns com", "", "com. NS"),
        ("mx ns soa", "", "mx. NS, mx. SOA"),
        ("com net ca ns", "", "com. NS, net. NS, ca. NS"),
        ("mx de", "NS", "mx. NS, de. NS"),
        ("a.test AAAA", "A MX", "a.test. A, a.test. MX, a.test. AAAA"),
    ],
)
def test_each_name_is_asked_for_each_type(words, types, expected):
    assert ", ".join(question_text(*each) for each in parse_questions(words.split(), types.split())) == expected


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("a.test b.test aaa", "did you mean AAAA"),
        ("localhost cnam", "did you mean CNAME"),
        ("com axfr", "not a type that a resolver"),
        ("version.bind CH TXT", "only the class IN"),
        ("a.test -t bad", "not a record type"),
        ("-t MX", "give a name"),
        ("+short", "give a name"),
        ("-x 192.0.2.1 a.test", "not both"),
        ("a.test +noa", "too short"),
        ("a.test +nssearch", "strictres check"),
        ("a.test +", "+short, +trace"),
        ("a.test +short=1", "takes no value"),
        ("a.test +short --json", "not both"),
        ("+trace -f names", "not both"),
        ("@192.0.2.1 -f names a.test", "not both"),
        ("a.test -p 53", "@SERVER"),
        ("a.test @", "needs the address"),
        ("a.test @192.0.2.1 @192.0.2.3", "one @SERVER"),
        ("a.test @192.0.2.300", "not an IP address"),
        ("a.test @192.0.2.1:0", "needs a port"),
        ("a.test @192.0.2.1 -p 65536", "-p"),
        ("a.test @192.0.2.1#54 -p 55", "not both"),
        ("a.test @192.0.2.1 -6", "IPv6 only"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(cli, line, words):
    status, out, err = cli("--demo", *line.split())
    assert (status, out, err.count("\n"), words in err, "nearest" in err) == (2, "", 1, True, False)


def test_results_keep_their_order_and_the_status_is_the_highest(cli):
    names = ["www.glueless.test.", "www.absent.test.", "localhost.", "gone.test."]
    ran = cli("--demo", "--json", *names)
    assert ([result["name"] for result in ran.objects], ran.status) == (names, 3)
    assert len(cli("--demo", "--json", *(f"n{n}.localhost" for n in range(200))).objects) == 200


@pytest.mark.parametrize(
    ("line", "same"),
    [
        ("+short www.bar.test", "--short www.bar.test"),
        ("bar.test +SHORT mx +nocd +notrace", "--short -t MX bar.test"),
        ("www.bar.test --short +short +noshort", "www.bar.test"),
        ("-x 127.0.0.1 +short +tcp PTR", "--short 127.0.0.1"),
        ("+cdflag www.bogus.example --json", "--no-dnssec www.bogus.example --json"),
        ("+do www.signed.example", "--proof www.signed.example"),
        ("+nodnssec www.bogus.example", "www.bogus.example"),
    ],
)
def test_options_do_their_job(cli, line, same):
    assert cli("--demo", *line.split()) == cli("--demo", *same.split())


def test_options_apply_to_a_list(cli, tmp_path):
    (tmp_path / "names").write_text("www.bogus.example\n")
    assert cli("--demo", "-f", "names", "+short", "+cd").out == "203.0.113.80\n"


def test_trace_runs_for_each_question(cli):
    ran = cli("--demo", "+trace", "www.bar.test", "gone.test", "--json")
    assert (ran.status, [bool(result["events"]) for result in ran.objects]) == (1, [True, True])
    assert "RRSIG" in cli("--demo", "+trace", "+dnssec", "www.signed.example").out
    assert cli("--demo", "+trace", "+cd", "www.bogus.example").status == 0


@pytest.mark.parametrize("options", ["+norec", "+norecurse", "+rec", "+trace +short", "+trace @::1"])
def test_an_option_with_no_meaning_says_so_in_one_line(cli, options):
    status, out, err = cli("--demo", "www.bar.test", *options.split())
    assert (status, "203.0.113.80" in out, err.count("\n")) == (0, True, 1)


def test_tcp_takes_every_query(cli, monkeypatch):
    seen, respond = set(), Network.respond
    monkeypatch.setattr(Network, "respond", lambda *query: seen.add(query[-1]) or respond(*query))
    assert (cli("--demo", "+vc", "www.glueless.test").status, seen) == (0, {True})


def test_tcp_holds_in_a_trace_too(cli):
    ran = cli("--demo", "+trace", "+tcp", "www.glueless.test", "--json")
    transports = {event["transport"] for event in ran.json["events"] if event["kind"] == "query"}
    assert (ran.status, ran.err, transports) == (0, "", {"tcp"})


def test_a_trace_offers_only_a_flag_that_works(cli):
    assert "(trace -v shows all)" in cli("--demo", "+trace", "www.bar.test").out


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("-f - MX", "-t TYPE"),
        ("flush www.bar.test", "strictres control flush"),
        ("-f top.zip", "unzip it"),
        ("n/a", "is not a domain name\n"),
        ("a.test --block-list https://lists.test/ads.txt", "downloads nothing"),
    ],
)
def test_a_slip_gets_advice_that_fits(cli, line, advice):
    zipfile.ZipFile("top.zip", "w").writestr("top.csv", "1,a.test")
    ran = cli("--demo", *line.split())
    assert (ran.status, advice in ran.err) == (2, True)


def test_a_proof_in_text(cli):
    ran = cli("--demo", "--proof", "gone.signed.example")
    assert (ran.status, ran.out.splitlines()[0]) == (1, ";; gone.signed.example. A: NXDOMAIN: no such name, secure")
    assert [line.split()[3] for line in ran.out.splitlines()[2:6]] == ["SOA", "RRSIG", "NSEC", "RRSIG"]
    assert " IN SOA " in cli("--demo", "--proof", "gone.test").out
    assert cli("--demo", "+dnssec", "+short", "www.signed.example").out.startswith("203.0.113.80\nA 15 3 ")


def test_a_proof_only_adds_keys_to_the_json(cli):
    plain, proved = (cli("--demo", "--json", *flag, "alias.signed.example", "SRV").json for flag in ([], ["--proof"]))
    assert [record["data"].split()[0] for record in proved.pop("signatures")] == ["CNAME"]
    assert {record["type"] for record in proved.pop("authority")} == {"SOA", "NSEC", "RRSIG"}
    assert proved == plain


@pytest.mark.parametrize(
    ("command", "word", "hint"),
    [
        ("trace", "@192.0.2.1", "strictres @SERVER NAME"),
        ("trace", "+tcp", "strictres NAME +"),
        ("why", "+tcp", "strictres NAME +"),
    ],
)
def test_other_commands_point_to_the_look_up(cli, command, word, hint):
    ran = cli(command, "--demo", word, "bar.test")
    assert (ran.status, hint in ran.err) == (2, True)


def caused_by_memory(error):
    error.__cause__ = MemoryError()
    return error


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        OSError(errno.ENOMEM, "Cannot allocate memory"),
        ImportError("_rust.abi3.so: failed to map segment from shared object"),
        ExceptionGroup("", [InputError("other"), ExceptionGroup("", [MemoryError()])]),
        caused_by_memory(trio.TrioInternalError()),
    ],
)
def test_running_out_of_memory_is_said_plainly(cli, monkeypatch, error):
    def fail(*arguments, **options):
        raise error

    monkeypatch.setattr("strictres._cli.results.Output.show", fail)
    assert cli("--demo", "localhost") == (3, "", "strictres: out of memory\n")


def test_a_plain_look_up_imports_none_of_this():
    script = "import sys; from strictres._cli.main import run; run(['--demo', 'localhost']); print(*sys.modules)"
    loaded = set(subprocess.run([GUARDED[0], "-c", script], capture_output=True, text=True).stdout.split())
    lazy = ("_cli.at_server", "_cli.trace", "_input.lists", "_input.zonefile", "_input.blocklist")
    assert "strictres._cli.resolve" in loaded
    assert not loaded & {"difflib", *(f"strictres.{name}" for name in lazy)}
