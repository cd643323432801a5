"""The commands' flags, exit statuses and JSON."""

from pathlib import Path

import click
import pytest

from strictres._cli.main import cli as group
from tests.release.surface import *
from tests.support import quirks

SWITCH, ONE, REPEATED = "takes no value", "takes one value", "takes one value, and may be repeated"

ZONE = "$ORIGIN test.\n@ SOA a. b. 1 1 1 1 1\nfoo NS ns.foo\nns.foo A 192.0.2.1\n"


def flags_for(defaults):
    flags = {"--config": ONE, "-4": SWITCH, "-6": SWITCH}
    for name, default in defaults.items():
        key = name.replace("_", "-")
        if isinstance(default, bool):
            flags |= {f"--{key}": SWITCH, f"--no-{key}": SWITCH}
        else:
            flags[f"--{key}"] = REPEATED if isinstance(default, tuple) or key == "hosts-file" else ONE
    return flags


FLAGS = {
    "resolve": flags_for(SETTINGS) | {"-x": REPEATED, "-f": ONE, "--short": SWITCH, "--json": SWITCH},
    "trace": flags_for(SETTINGS)
    | {"-x": REPEATED, "--format": ONE, "--json": SWITCH, "--record": ONE, "--replay": ONE},
    "serve": flags_for(SETTINGS | SERVER_SETTINGS) | {"--check-config": SWITCH},
    "check": flags_for(SETTINGS) | {"-f": ONE, "--server": ONE, "--json": SWITCH},
    "check-zone": {"--origin": ONE, "--json": SWITCH},
}


@pytest.fixture(autouse=True)
def files(cli):
    Path("good.zone").write_text(ZONE)
    Path("bad.zone").write_text(ZONE + "bar NS ns.bar\n")
    Path("names").write_text("www.bar.test AAAA\ngone.test\n")
    Path("zones").write_text("in-domain.test\nomitted.test\n")
    Path("lenient.toml").write_text('glue = "lenient"\nworkers = 2\n')


@pytest.mark.parametrize("command", FLAGS)
def test_flags(command):
    now = {
        flag: SWITCH if option.is_flag else REPEATED if option.multiple else ONE
        for option in group.get_command(click.Context(group), command).params
        if isinstance(option, click.Option) and option.nargs == 1
        for flag in option.opts + option.secondary_opts
    }
    assert {flag: now.get(flag) for flag in FLAGS[command]} == FLAGS[command]


@pytest.mark.parametrize(
    ("status", "line"),
    [
        (0, "--version"),
        (0, "--help"),
        (0, "help trace"),
        (0, "serve -h"),
        (0, "--demo www.bar.test"),
        (0, "resolve --demo MX bar.test"),
        (0, "resolve --demo -x 127.0.0.1"),
        (0, "resolve --demo --config lenient.toml www.absent.test"),
        (1, "resolve --demo gone.test"),
        (1, "resolve --demo www.bar.test MX"),
        (1, "resolve --demo -f names"),
        (2, "resolve --demo a..b"),
        (2, "resolve --demo --no-such-flag bar.test"),
        (3, "resolve --demo www.absent.test"),
        (3, "resolve --demo --config lenient.toml --glue strict www.absent.test"),
        (3, "resolve --demo -6 www.bar.test"),
        (0, "trace --demo --format text www.bar.test"),
        (0, "trace --demo --format dot www.bar.test"),
        (0, "trace --demo --format html www.bar.test"),
        (1, "trace --demo gone.test"),
        (2, "trace --demo"),
        (3, "trace --demo www.bogus.example"),
        (0, "check --demo in-domain.test bar.test"),
        (1, "check --demo omitted.test"),
        (1, "check --demo -f zones"),
        (2, "check --demo"),
        (3, "check --demo --server 192.0.2.250 bar.test"),
        (0, "check-zone --origin test good.zone"),
        (1, "check-zone bad.zone"),
        (2, "check-zone missing.zone"),
        (0, "serve --demo --check-config --config lenient.toml"),
        (2, "serve --demo --check-config --workers 0"),
    ],
)
def test_exit_statuses(cli, status, line):
    assert cli(*line.split()).status == status


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt, 130), (BrokenPipeError, 141)])
def test_exit_statuses_that_stand_for_signals(cli, monkeypatch, error, status):
    def fail(*arguments, **options):
        raise error

    with monkeypatch.context() as patch:
        patch.setattr("sys.stdout.write", fail)
        assert cli("--demo", "localhost").status == status


def test_records_as_text(cli):
    assert cli("--demo", "bar.test", "MX").out == "bar.test. 3600 IN MX 10 www.bar.test.\n"
    assert cli("--demo", "--short", "alias.bar.test").out == "www.bar.test.\n203.0.113.80\n"


@pytest.mark.parametrize("command", ["resolve", "trace"])
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("www.signed.example.", ("NOERROR", None, "secure", ["203.0.113.80"])),
        ("gone.test.", ("NXDOMAIN", None, "insecure", [])),
        ("www.bogus.example.", ("SERVFAIL", "dnssec-bogus", "bogus", [])),
    ],
)
def test_json_of_a_look_up(cli, command, name, expected):
    result = cli(command, "--demo", "--json", name).json
    assert_shape(result, RESOLVE)
    assert (result["name"], result["type"], bool(result["findings"])) == (name, "A", bool(result["error"]))
    assert (result["status"], result["error"], result["dnssec"], [a["data"] for a in result["answers"]]) == expected


def test_json_of_events(cli, misbehave):
    misbehave(quirks.adds("additional", "www.bar.test A 203.0.113.66"))
    events = [
        event
        for name in ("localhost", "www.signed.example", "www.cycle.test", "unreachable.lan")
        for event in cli("trace", "--demo", "--json", "--stub", "lan=192.0.2.250", name).json["events"]
    ]
    assert {event["kind"] for event in events} >= EVENTS.keys()
    for event in events:
        assert_shape(event, EVENT | EVENTS.get(event["kind"], {}), event["kind"])


def test_json_of_check(cli):
    result = cli("check", "--demo", "--json", "omitted.test").json
    assert_shape(result, CHECK)
    assert (result["zone"], result["parent"]) == ("omitted.test.", "test.")
    ways = {server["address"]: server["ways"] for server in result["servers"]}["198.51.100.11"]
    assert (ways["1232+do"], ways["tcp"]) == ("omits 1", "complete")
    assert ("missing-glue", "omitted") in {(found["code"], found["cause"]) for found in result["findings"]}


def test_json_of_check_zone(cli):
    result = cli("check-zone", "--json", "bad.zone").json
    assert_shape(result, CHECK_ZONE)
    assert (result["origin"], result["delegations"], result["ignored"]) == ("test.", 2, 0)
    assert ("missing-glue", "bar.test.") in {(found["code"], found["zone"]) for found in result["findings"]}
