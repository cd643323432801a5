import os
import pty
import re
import signal
import subprocess

import pytest

from strictres._demo.examples import EXAMPLES
from tests.support.commands import GUARDED

WWW = "www.bar.test. 3600 IN A 203.0.113.80\n"
MX = "bar.test. 3600 IN MX 10 www.bar.test.\n"


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("www.bar.test --demo", WWW),
        ("--demo resolve WWW.bar.test.", WWW),
        ("resolve --demo bar.test mx", MX),
        ("--demo MX bar.test", MX),
        ("--demo bar.test IN MX", MX),
        ("--demo bar.test TYPE15", MX),
        ("--demo --short alias.bar.test", "www.bar.test.\n203.0.113.80\n"),
        ("--demo --short -x 127.0.0.1", "localhost.\n"),
        ("--demo --short ::1", "localhost.\n"),
    ],
)
def test_ways_to_ask(cli, arguments, expected):
    assert cli(*arguments.split()) == (0, expected, "")


@pytest.mark.parametrize(
    ("name", "encoded"),
    [("Bücher.test", "xn--bcher-kva.test."), ("faß.test", "xn--fa-hia.test."), ("_x.ü.test", "_x.xn--tda.test.")],
)
def test_internationalised_names(cli, name, encoded):
    assert cli("--demo", "--json", name).json["name"] == encoded


def test_json_has_the_fixed_keys(cli):
    result = cli("--demo", "--json", "WWW.Omitted.Test").json
    (finding,) = result.pop("findings")
    assert result == {
        "name": "www.omitted.test.",
        "type": "A",
        "status": "NOERROR",
        "error": None,
        "dnssec": "insecure",
        "answers": [{"name": "www.omitted.test.", "type": "A", "ttl": 3600, "data": "203.0.113.80"}],
    }
    assert list(finding) == ["code", "cause", "severity", "zone", "server", "message", "rfc", "server_name"]
    assert cli("--demo", "--json", "--no-dnssec", "www.bogus.example").json["dnssec"] == "off"


def test_every_demo_name_does_what_the_help_says(cli, tmp_path):
    (tmp_path / "names").write_text("\n".join(EXAMPLES))
    results = {
        r["name"][4:-1]: (r["error"], r["dnssec"], [f["cause"] for f in r["findings"]])
        for r in cli("--demo", "--json", "-f", "names").objects
    }
    assert results.pop("lagging.example")[:2] == (None, "secure")  # whichever server is asked first
    plain = (None, "insecure", [])
    assert results == {
        **dict.fromkeys(["in-domain.test", "sibling.test", "bar.test", "truncated.test", "glueless.test"], plain),
        "foo.example": (None, "secure", ["omitted"]),
        "omitted.test": (None, "insecure", ["omitted"]),
        "absent.test": ("missing-glue", "insecure", ["absent"]),
        "cycle.test": ("delegation-cycle", "insecure", ["no-glue"]),
        "signed.example": (None, "secure", []),
        "bogus.example": ("dnssec-bogus", "bogus", ["expired"]),
        "rolled.example": ("dnssec-bogus", "bogus", ["key-missing"] * 2),
        **dict.fromkeys(["lapsed.test", "moving.test", "moved.test"], plain),
    }
    assert all(name in cli("trace", "--help").out for name in EXAMPLES)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("gone.test", 1, "no such name"),
        ("www.bar.test SRV", 1, "no records"),
        ("www.absent.test", 3, "--glue lenient"),
        ("www.absent.test --glue lenient", 0, "missing-glue"),
    ],
)
def test_statuses_and_warnings(cli, arguments, status, words):
    ran = cli("--demo", *arguments.split())
    assert (ran.status, words in ran.err, bool(ran.out)) == (status, True, status == 0)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([""], "empty"),
        (["a..b"], "empty label"),
        (["||ads.test^"], "rule of a block list"),
        (["x" * 64 + ".test"], "63 bytes"),
        (["a." * 130], "255 bytes"),
        (["a b.test"], "space"),
        (["a\x1b[2Jb"], "control character"),
        (["a\\999.test"], "not a domain name"),
        (["\udcff.test"], "UTF-8"),
        (["example.com", "+time=soon"], "whole number"),
        (["example.com", "AAA"], "did you mean AAAA"),
        (["example.com", "AXFR"], "not a type that a resolver"),
        (["example.com", "65536"], "not a record type"),
        (["a.test", "b.test", "com"], "write 'com.'"),
        (["-x", "300.1.1.1"], "not an IP address"),
        (["-f", "missing.txt"], "cannot read missing.txt"),
        (["-f", "."], "cannot read ."),
        (["a.test", "--root-hints", "missing"], "cannot read missing"),
        (["a.test", "--glue", "leniant"], "did you mean 'lenient'"),
        (["a.test", "--timeout", "nan"], "--timeout"),
        (["a.test", "--forward", "lan"], "ZONE=ADDRESS"),
        (["a.test", "--allow-upstream", "10.0.0.0/33"], "address range"),
        (["a.test", "-4", "-6"], "not both"),
        (["a.test", "--shrot"], "--short"),
        ([], "give a name"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(cli, arguments, words):
    status, out, err = cli("--demo", *arguments)
    assert (status, out, err.count("\n"), err[:-1].isprintable()) == (2, "", 1, True)
    assert words in err


def test_a_list_keeps_its_order_and_goes_on_past_bad_lines(cli, tmp_path):
    (tmp_path / "names").write_text(
        "# a list\nwww.glueless.test\n\na..b\nlocalhost AAAA ; local\ngone.test\nMX bar.test"
    )
    ran = cli("--demo", "--json", "-f", "names")
    assert [result["name"] for result in ran.objects] == ["www.glueless.test.", "localhost.", "gone.test.", "bar.test."]
    assert (ran.status, ran.err.startswith("strictres: names, line 4: ")) == (2, True)


def test_a_list_from_a_pipe_is_answered_as_it_comes():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*GUARDED, "--demo", "-f", "-"], **pipes) as process:
        print("www.bar.test", file=process.stdin, flush=True)
        assert process.stdout.readline() == WWW
        process.send_signal(signal.SIGINT)
        assert (process.wait(20), process.stderr.read()) == (130, "")


@pytest.mark.parametrize("arguments", [["www.bar.test"], ["trace", "www.foo.example"], ["check", "bar.test"]])
def test_a_closed_pipe_ends_quietly(arguments):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*GUARDED, *arguments, "--demo"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def on_a_terminal(*arguments, stream="stdout", **environment):
    ours, theirs = pty.openpty()
    environment = (
        {key: value for key, value in os.environ.items() if key != "NO_COLOR"} | {"TERM": "xterm"} | environment
    )
    streams = {"stdout": subprocess.PIPE} | {stream: theirs}
    with subprocess.Popen([*GUARDED, *arguments], env=environment, **streams) as process, open(ours, "rb", 0) as screen:
        os.close(theirs)
        shown = b""
        try:
            while chunk := screen.read(4096):
                shown += chunk
        except OSError:
            pass  # how Linux reports the end of a terminal
        return shown.decode(), process.communicate()[0]


def test_colour_only_on_a_terminal_and_never_under_no_color():
    assert "\x1b[" in on_a_terminal("trace", "--demo", "www.bar.test")[0]
    assert "\x1b[" not in on_a_terminal("trace", "--demo", "www.bar.test", NO_COLOR="1")[0]


def test_the_progress_bar_leaves_the_results_alone(tmp_path):
    (tmp_path / "names").write_text("www.bar.test\n")
    shown, out = on_a_terminal("--demo", "-f", tmp_path / "names", stream="stderr")
    assert ("Resolving" in shown, "a second" in shown, out.decode()) == (True, True, WWW)


def test_help_imports_nothing_heavy():
    done = subprocess.run([GUARDED[0], "-X", "importtime", *GUARDED[1:], "--help"], capture_output=True, text=True)
    assert not {line.split("|")[-1].strip() for line in done.stderr.splitlines()} & {"trio", "dns", "rich"}
    assert "Examples:" in done.stdout


@pytest.mark.parametrize("command", ["resolve", "why", "trace", "serve", "control", "check", "check-zone"])
def test_help_starts_with_a_few_flags_and_ends_with_examples(cli, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "80")
    ran = cli(command, "--help")
    first_section = re.search(r"ptions:\n(.*?)\n\n", ran.out, re.S)[1]
    assert (ran.status, "Examples:\n    strictres " in ran.out) == (0, True)
    assert len(re.findall(r"^  -", first_section, re.M)) <= 12
    assert max(map(len, ran.out.splitlines())) <= 80


def test_version(cli):
    assert cli("--version").out.startswith("strictres 0.")


def test_shell_completion():
    words = {"_STRICTRES_COMPLETE": "bash_complete", "COMP_WORDS": "strictres example.com M", "COMP_CWORD": "2"}
    assert subprocess.run(GUARDED, env=os.environ | words, capture_output=True, text=True).stdout == "plain,MX\n"


def test_resolve_and_trace_need_nothing_of_unix():
    script = """
import socket, sys, time, trio
del time.CLOCK_BOOTTIME, socket.SOCK_NONBLOCK
sys.modules.update(resource=None, fcntl=None)
from strictres._cli.main import run
sys.exit(run(["trace", "--demo", "www.bar.test"]) or run(["serve", "--help"]))
"""
    assert subprocess.run([GUARDED[0], "-c", script], capture_output=True).returncode == 0


def test_a_mistyped_command_and_help(cli):
    assert "nearest command is `trace`" in cli("tarce", "--demo", "www.bar.test").err
    assert cli("help", "trace").out == cli("trace", "--help").out


def test_closed_standard_streams_are_no_error():
    done = subprocess.run(["sh", "-c", '"$@" <&- >&-', "sh", *GUARDED, "--demo", "-f", "-"], stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (0, b"strictres: standard input: the list has no names\n")
