"""Real processes, sockets and files. These tests use nothing of Unix, so `scripts/test-wine` runs them as well."""

import contextlib
import functools
import json
import os
import socket
import socketserver
import subprocess
import threading
from dataclasses import replace

import pytest

import strictres
from strictres._demo import tree
from strictres._demo.network import Host, Network
from strictres._protocol.codes import RA
from strictres._protocol.framing import frame
from tests.support.certificates import issue
from tests.support.commands import GUARDED
from tests.support.lab import PATIENCE, wait_for

WWW = "203.0.113.80"
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


def command(*arguments, given=b""):
    return subprocess.run([*GUARDED, *map(str, arguments)], input=given, capture_output=True, timeout=2 * PATIENCE)


@functools.cache
def demo_zones():
    """One server has them all, and passes for a resolver."""
    network = Network()
    zones = {zone.origin: zone for host in tree.network().hosts.values() for zone in host.zones}
    network.hosts["all"] = Host(list(zones.values()), lambda ask, draft: [replace(draft, flags=RA)])
    return network


def reply_to(query, *, tcp):
    ((_, reply),) = demo_zones().respond("all", query, tcp)
    return reply


class OverUdp(socketserver.BaseRequestHandler):
    def handle(self):
        query, sock = self.request
        sock.sendto(reply_to(query, tcp=False), self.client_address)


class OverTcp(socketserver.StreamRequestHandler):
    def handle(self):
        with contextlib.suppress(OSError):
            while query := self.rfile.read(int.from_bytes(self.rfile.read(2))):
                self.wfile.write(frame(reply_to(query, tcp=True)))


@pytest.fixture
def listen():
    """Puts the demo's zones on loopback, and returns its port."""

    def start(kind, context=None):
        classes = (socketserver.UDPServer, OverUdp) if kind == "udp" else (socketserver.ThreadingTCPServer, OverTcp)
        server = stack.enter_context(classes[0](("127.0.0.1", 0), classes[1]))
        server.daemon_threads = True
        if context:
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        stack.callback(server.shutdown)
        return server.server_address[1]

    with contextlib.ExitStack() as stack:
        yield start


def closed_port():
    """For TCP, since Wine 8 loses the ICMP errors of UDP."""
    with socket.socket() as sock:
        sock.bind(("127.0.0.1", 0))
        return sock.getsockname()[1]


@pytest.mark.parametrize(("kind", "option"), [("udp", "+notcp"), ("tcp", "+tcp")])
def test_a_server_is_asked(cli, listen, kind, option):
    assert cli("@127.0.0.1", "-p", listen(kind), "www.bar.test", option, "+short") == (0, f"{WWW}\n", "")


def test_a_closed_port_has_the_same_words_everywhere(cli):
    ran = cli("@127.0.0.1", "-p", closed_port(), "www.bar.test", "+tcp", "--json")
    assert (ran.status, ran.json["error"]) == (3, "connection refused")


def test_a_recording_names_errors_as_any_system_knows_them(cli, tmp_path):
    route = f".=tls://127.0.0.1:{closed_port()}#dns.test"
    ran = cli("trace", "--forward", route, "--no-dnssec", "www.bar.test", "--json", "--record", "tape")
    exchanges = json.loads((tmp_path / "tape").read_text())["exchanges"]
    assert {each["error"] for exchange in exchanges for each in exchange["received"]} == {"ECONNREFUSED"}
    assert cli("trace", "--json", "--replay", "tape").json["findings"] == ran.json["findings"]
    assert "connection refused" in ran.json["findings"][0]["message"]


def test_the_library_validates_over_real_sockets(listen, tmp_path):
    (tmp_path / "anchor").write_text("\n".join(tree.trust_anchors()))
    issued = issue(tmp_path)
    for server in f"127.0.0.1:{listen('udp')}", f"tls://127.0.0.1:{listen('tcp', issued.server_context())}#dns.test":
        settings = strictres.Settings(forward=f".={server}", trust_anchor=tmp_path / "anchor", tls_ca=issued.cert)
        with strictres.BlockingResolver(settings) as resolver:
            assert [each.address for each in resolver.resolve("www.signed.example").rrset] == [WWW]
            with pytest.raises(strictres.BogusError):
                resolver.resolve("www.bogus.example")


def test_workers_write_a_list_from_a_pipe(listen, tmp_path):
    names = [f"n{number}.bar.test" for number in range(100)]
    flags = ["-f", "-", "--workers", 2, "--json", "--output", tmp_path / "rows é"]
    done = command(
        "--forward", f".=127.0.0.1:{listen('udp')}", "--no-dnssec", *flags, given="\r\n".join(names).encode()
    )
    rows = map(json.loads, (tmp_path / "rows é").read_bytes().splitlines())
    assert [(row["name"], row["status"]) for row in rows] == [(f"{name}.", "NXDOMAIN") for name in names], done.stderr


def test_the_output_is_locked_until_its_command_dies_and_can_then_be_resumed(cli, tmp_path):
    rows, names = tmp_path / "rows", tmp_path / "names"
    names.write_text("www.bar.test\nwww.signed.example\n")
    flags = ["--demo", "--format", "csv", "--output", str(rows)]

    def has_saved_a_row():
        with contextlib.suppress(OSError):
            return json.loads((tmp_path / "rows.resume").read_bytes())["entries"]

    with subprocess.Popen([*GUARDED, *flags, "-f", "-"], **PIPES) as first:
        try:
            first.stdin.write(b"www.bar.test\n")
            first.stdin.flush()
            wait_for(has_saved_a_row, "a saved row")
            so_far = rows.read_bytes()  # the lock keeps out no reader
            assert cli(*flags, "-f", names, "--resume") == (2, "", f"strictres: another command is writing {rows}\n")
        finally:
            first.kill()
    assert f"resuming {rows} after 1 name\n" in cli(*flags, "-f", names, "--resume").err
    assert (rows.read_bytes().startswith(so_far), rows.read_bytes().count(WWW.encode())) == (True, 2)


def test_redirected_rows_are_the_bytes_of_output(cli, tmp_path):
    (tmp_path / "names").write_text("www.bar.test\n例.test\n", "utf-8")
    flags = ["--demo", "-f", "names", "--format", "csv"]
    cli(*flags, "--output", "rows")
    assert b"xn--fsq.test." in command(*flags).stdout == (tmp_path / "rows").read_bytes()


def test_a_reader_that_has_gone_ends_the_command_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        done = subprocess.run([*GUARDED, "trace", "--demo", "www.bar.test"], **PIPES | {"stdout": pipe})
    assert (done.returncode, done.stderr) == (141, b"")


def test_the_null_device_and_a_folder_as_files(cli, tmp_path):
    assert "the list has no names" in cli("--demo", "-f", os.devnull).err
    assert "is not a regular file" in cli("--demo", "-f", os.devnull, "--output", os.devnull).err
    with pytest.raises(strictres.InputError, match="Is a directory"):
        strictres.check_zone(tmp_path)
