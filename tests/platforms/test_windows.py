"""What Windows does in its own way. Elsewhere its behaviour is imitated; under Wine the same tests meet more of it."""

import errno
import json
import os
import socket
import time

import dns.resolver
import pytest

from strictres import _clock
from strictres._config import system_servers
from strictres._protocol.text import command_text, date_text
from strictres._survey import output
from strictres._transport import in_common_words, os_error
from tests.support.platforms import failing_sockets, pretend


@pytest.fixture
def registry(monkeypatch, tmp_path):
    """The list of the servers in the registry. There is a resolv.conf too, which must be ignored."""
    pretend(monkeypatch, "win32")
    (tmp_path / "resolv.conf").write_text("nameserver 192.0.2.3\n")
    monkeypatch.setattr(system_servers, "RESOLV_CONF", tmp_path / "resolv.conf")
    servers = []
    for reader in "read_registry", "read_resolv_conf":
        monkeypatch.setattr(dns.resolver.Resolver, reader, lambda self, *_: setattr(self, "nameservers", servers))
    return servers


def test_system_stands_for_the_servers_of_every_adapter(cli, registry):
    registry += ["10.0.0.1", "10.0.0.2", "fec0::1", "198.51.100.53"]
    assert cli("--demo", "@system", "www.bar.test", "--json").json["server"] == "198.51.100.53"
    assert cli("--demo", "--forward", ".=system", "--no-dnssec", "www.bar.test", "+short").out == "203.0.113.80\n"


@pytest.mark.parametrize("line", ["@system", "--forward .=system", "why @system"])
@pytest.mark.parametrize(("servers", "problem"), [([], "name no DNS server"), (["junk"], "cannot read the DNS")])
def test_without_servers_this_host_is_not_asked(cli, registry, line, servers, problem):
    registry += servers
    ran = cli(*line.split(), "--demo", "bar.test")
    assert (ran.status, problem in ran.err, "in place of 'system'" in ran.err) == (2, True, True)


if expected := os.environ.get("STRICTRES_IN_REGISTRY"):  # scripts/test-wine has put it there

    def test_the_real_registry_is_read():
        assert system_servers.system_servers() == [(expected, 53)]


@pytest.mark.parametrize(
    ("call", "number", "words"),
    [
        ("recv", errno.ECONNRESET, "connection refused"),
        ("recv", errno.ENETRESET, "no route to host"),
        ("send", errno.EACCES, "operation not permitted"),
    ],
)
def test_errors_of_udp(cli, monkeypatch, call, number, words):
    failing_sockets(monkeypatch, call, number)
    assert cli("@127.0.0.1", "-p", 9, "bar.test", "--json").json["error"] == words


def test_its_sentences_give_way_to_the_usual_words_but_ours_stay():
    error = OSError(errno.ENETUNREACH, "A socket operation was attempted to an unreachable network")
    assert in_common_words(error) is error
    error.winerror = 10051
    assert in_common_words(error).args == os_error(errno.ENETUNREACH).args == (error.errno, "Network is unreachable")


@pytest.mark.parametrize("name", ["ECONNREFUSED", "WSAECONNREFUSED"])
def test_a_recording_from_either_system_replays(cli, monkeypatch, tmp_path, name):
    failing_sockets(monkeypatch, "recv", errno.ECONNREFUSED)
    flags = ["--forward", ".=127.0.0.1:9", "--no-dnssec", "--record", "tape"]
    original = cli("trace", "--json", "bar.test", *flags).json["findings"]
    (tmp_path / "tape").write_text((tmp_path / "tape").read_text().replace("ECONNREFUSED", name))
    assert cli("trace", "--json", "--replay", "tape").json["findings"] == original


def test_a_list_outlasts_a_program_that_holds_its_resume_file(cli, monkeypatch, tmp_path):
    refusals, replace = [PermissionError(errno.EACCES, "Access is denied")] * 2, os.replace

    def replace_in_the_end(*paths):
        if refusals:
            raise refusals.pop()
        replace(*paths)

    monkeypatch.setattr(output.os, "replace", replace_in_the_end)
    (tmp_path / "names").write_text("www.bar.test\n")
    assert (cli("--demo", "-f", "names", "--output", "rows").status, refusals) == (0, [])
    assert json.loads((tmp_path / "rows.resume").read_text())["finished"]


def test_ttls_run_on_the_monotonic_clock(monkeypatch):
    pretend(monkeypatch, "win32")
    assert _clock.system_clock().now is time.monotonic


@pytest.mark.parametrize(
    "line",
    ["serve --demo", "serve --check-config --state-dir state", "serve --check-config --user dns", "control status"],
)
def test_the_server_says_where_it_runs(cli, monkeypatch, line):
    assert cli(line.split()[0], "--help").status == 0
    pretend(monkeypatch, "win32")
    monkeypatch.delattr(socket, "AF_UNIX", raising=False)
    ran = cli(*line.split())
    assert (ran.status, ran.err.count("\n"), "needs Linux or another Unix" in ran.err) == (2, 1, True)
    assert cli("serve", "--demo", "--check-config").status == 0


def test_a_command_in_the_advice_can_be_pasted_into_cmd_or_powershell(monkeypatch):
    pretend(monkeypatch, "win32")
    words = ["dig", "+bufsize=512", "@::1", "1 13 2 ab", "a&calc.test.", r"%x%`\$\"\\\032\..test."]
    expected = r'dig +bufsize=512 "@::1" "1 13 2 ab" "a&calc.test." "\037x\037\096\036\034\092\032\046.test."'
    assert command_text(words) == expected


def test_a_date_before_1970():
    assert date_text(-300_000_000) == "1960-06-29 18:40 UTC"


@pytest.mark.parametrize("path", [r"C:\Users\me\hosts", r"C:\Windows\hosts"])
def test_a_path_in_double_quotes_gets_advice(cli, tmp_path, path):
    (tmp_path / "config").write_text(f'hosts-file = "{path}"')
    assert "in single quotes" in cli("--demo", "--config", "config", "bar.test").err
    (tmp_path / "config").write_text(f"hosts-file = '{path}'")
    assert "TOML" not in cli("--demo", "--config", "config", "bar.test").err


def test_the_advice_to_ask_the_system_survives_powershell(cli, monkeypatch):
    pretend(monkeypatch, "win32")
    assert '`strictres "@system" printer.lan`' in cli("--demo", "printer.lan").err
