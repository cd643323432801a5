"""`strictres serve` as a process, with real clients."""

import json
import os
import select
import signal
import socket
import time

import dns.message
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support import quirks
from tests.support.bridge import serve_world
from tests.support.lab import PATIENCE, STRICTRES, wait_for
from tests.support.stub import query, says
from tests.support.world import *


def slow_world():
    world = foo_world(example=delegation("slow.example", ns=NS3))
    return world.zone("slow.example", address("*.slow.example", WRONG), NS3).distance(1.0, NS3)


def frame(name):
    wire = query(name).to_wire()
    return len(wire).to_bytes(2) + wire


def read_reply(sock):
    length = int.from_bytes(sock.recv(2, socket.MSG_WAITALL))
    return says(dns.message.from_wire(sock.recv(length, socket.MSG_WAITALL)))


def scrape(lab):
    sock = lab.connect(port=9153)
    sock.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
    text = sock.makefile().read().partition("\n\n")[2]
    samples = (sample for family in text_string_to_metric_families(text) for sample in family.samples)
    return {
        " ".join([sample.name.removeprefix("strictres_"), *sample.labels.values()]): sample.value for sample in samples
    }


def test_dig_kdig_and_the_c_library(lab):
    server = lab.serve("--demo")
    assert "127.0.0.1:53, [::1]:53" in server.log
    for client in ("dig", "kdig"):
        for options in (["@127.0.0.1"], ["@::1", "+tcp"], ["@127.0.0.1", "+noedns"], ["@127.0.0.1", "+cookie"]):
            assert lab.run(client, "+short", *options, "www.bar.test").stdout == GOOD + "\n"
    assert "flags: qr rd ra ad;" in lab.run("dig", "@127.0.0.1", "www.signed.example").stdout
    conf = lab.write("resolv.conf", "nameserver 127.0.0.1\n")
    script = f"mount --bind {conf} /etc/resolv.conf && getent hosts alias.bar.test; getent hosts gone.test || echo none"
    assert lab.run("unshare", "-m", "sh", "-c", script).stdout.split() == [
        "2001:db8::80",
        "www.bar.test",
        "alias.bar.test",
        "none",
    ]


def test_rfc2181_4_1_on_a_wildcard_replies_leave_from_the_address_that_was_asked(lab):
    lab.add_addresses(NS1, NS2, NS3, NS4)
    lab.serve("--demo", "--listen", "0.0.0.0", "--listen", "::", "--allow", NS3, "--allow", NS4)
    for _ in range(3):
        for host, source in ((NS1, NS3), (NS2, NS4), ("127.0.0.9", "127.0.0.1")):
            assert says(lab.ask("www.bar.test", host=host, source=source)) == GOOD
    assert says(lab.ask("www.bar.test", host=NS3, source=NS1)) == "REFUSED"


def test_rfc7766_pipelined_replies_come_as_they_are_ready_and_after_a_half_close(lab):
    lab.serve(*serve_world(lab, slow_world()))
    lab.ask("www.foo.test")  # so that the order does not depend on how long its walk takes
    sock = lab.connect()
    frames = frame("a.slow.example") + frame("www.foo.test") * 100
    sock.sendall(frames[:1])
    time.sleep(0.05)
    sock.sendall(frames[1:])
    sock.shutdown(socket.SHUT_WR)
    assert [read_reply(sock) for _ in range(101)] == [GOOD] * 100 + [WRONG]
    assert sock.recv(1) == b""


def test_rfc7766_idle_and_trickling_clients_time_out_but_waiting_ones_do_not(lab):
    lab.serve(*serve_world(lab, slow_world()), "--tcp-idle-timeout", "0.8")  # less than the slow reply takes
    idle, trickling, waiting = lab.connect(), lab.connect(), lab.connect()
    waiting.sendall(frame("a.slow.example"))
    with pytest.raises(ConnectionError):
        for _ in range(200):
            trickling.sendall(b"\1")
            time.sleep(0.05)
    assert (idle.recv(1), read_reply(waiting)) == (b"", WRONG)


def test_rfc7766_idle_connections_cannot_use_up_the_cap(lab):
    lab.serve(*serve_world(lab, slow_world()), "--max-tcp-connections", "4", "--tcp-idle-timeout", "100")
    busy = lab.connect()
    busy.sendall(frame("a.slow.example") + frame("localhost"))
    assert read_reply(busy) == "127.0.0.1"
    idle = [lab.connect() for _ in range(10)]
    assert lab.run("dig", "+short", "+tcp", "@127.0.0.1", "www.foo.test").stdout == GOOD + "\n"
    assert ([sock.recv(1) for sock in idle[:8]], read_reply(busy)) == ([b""] * 8, WRONG)


def test_clients_that_do_not_read_cannot_fill_the_memory_with_replies(lab):
    records = ", ".join(f'"big.lan AAAA 2001:db8::{number:x}"' for number in range(2000))
    lab.serve("--demo", "--config", lab.write("toml", f"local-record = [{records}]"), "--tcp-idle-timeout", "100")
    wire, resets = query("big.lan", "AAAA").to_wire(), select.poll()
    for _ in range(12):
        (sock := lab.connect()).sendall((len(wire).to_bytes(2) + wire) * 1000)
        resets.register(sock, select.POLLERR)
    wait_for(lambda: len(resets.poll(0)) >= 7, "all but 8 MiB of connections to be closed")
    assert len(lab.ask("big.lan", "AAAA").answer[0]) == 2000


def test_no_packet_stops_the_server(lab):
    server = lab.serve("--demo")
    udp, wire = lab.connect(kind=socket.SOCK_DGRAM), query("localhost", id=1).to_wire()
    for at in range(len(wire)):
        for junk in (wire[:at], wire[:at] + b"\xff" + wire[at + 1 :], wire[:at] + b"\xc0" * 5000):
            udp.send(junk)
            with lab.connect() as tcp:
                tcp.sendall(len(junk).to_bytes(2) + junk)
        assert says(lab.ask("localhost")) == "127.0.0.1"  # or else the junk could fill the socket, and be dropped
    assert (says(lab.ask("www.bar.test")), "internal error" in server.log) == (GOOD, False)


@pytest.mark.parametrize("workers", [1, 2])
def test_sighup_reloads_and_flushes_and_keeps_the_old_settings_if_the_new_are_bad(lab, workers):
    world, config = foo_world(), lab.write("toml", 'local-record = ["nas.lan A 10.0.0.1"]')
    server = lab.serve(*serve_world(lab, world), "--config", config, "--workers", workers)

    def all_say(name, expected):
        return all(says(lab.ask(name)) == expected for _ in range(40))

    assert all_say("www.foo.test", GOOD)
    world.change("foo.test", address("www.foo.test", WRONG))
    config.write_text('local-record = ["nas.lan A 10.0.0.2"]')
    server.send_signal(signal.SIGHUP)
    wait_for(lambda: all_say("nas.lan", "10.0.0.2") and all_say("www.foo.test", WRONG), "the reload")
    config.write_text("locel-record = []")
    server.send_signal(signal.SIGHUP)
    server.wait_for_log("did you mean 'local-record'")
    world.change("foo.test", WWW)
    assert all_say("www.foo.test", WRONG)  # a reload that fails flushes nothing
    assert (all_say("nas.lan", "10.0.0.2"), server.log.count("reloaded")) == (True, 1)


@pytest.mark.parametrize("workers", [1, 2])
def test_sigterm_drains_and_exits_0(lab, workers):
    world = slow_world()
    server = lab.serve(*serve_world(lab, world), "--workers", workers)
    udp, tcp, idle = lab.connect(kind=socket.SOCK_DGRAM), lab.connect(), lab.connect()
    idle.sendall(frame("localhost"))
    assert read_reply(idle) == "127.0.0.1"  # a connection that its worker had yet to accept would be reset
    udp.send(query("a.slow.example").to_wire())
    tcp.sendall(frame("b.slow.example"))
    wait_for(lambda: len({ask.name for ask in world.asked_at(NS3)}) == 2, "both resolutions")
    server.terminate()
    assert (says(dns.message.from_wire(udp.recv(512))), read_reply(tcp), idle.recv(1)) == (WRONG, WRONG, b"")
    assert server.wait(PATIENCE) == 0


@pytest.mark.parametrize("workers", [1, 2])
def test_it_goes_on_after_a_pause_as_by_ctrl_z(lab, workers):
    server = lab.serve("--demo", "--workers", workers)
    assert says(lab.ask("www.bar.test")) == GOOD
    server.send_signal(signal.SIGSTOP)
    time.sleep(1)  # longer than any wait of the main process
    server.send_signal(signal.SIGCONT)
    server.send_signal(signal.SIGHUP)
    server.wait_for_log("reloaded")
    assert (says(lab.ask("www.bar.test")), server.poll()) == (GOOD, None)


def test_a_port_in_use_and_a_denied_port_say_what_to_do(lab):
    lab.serve("--demo", "--workers", 2)
    for workers in (1, 2):
        ran = lab.strictres("serve", "--demo", "--workers", workers)
        assert (ran.status, "the port is in use; stop what holds it" in ran.err) == (2, True)
    denied = lab.run(
        "setpriv", "--bounding-set", "-net_bind_service", *STRICTRES, "serve", "--listen", "127.0.0.2", check=False
    )
    assert (denied.returncode, "CAP_NET_BIND_SERVICE" in denied.stderr) == (2, True)


@pytest.mark.parametrize("workers", [1, 3])
def test_metrics_are_summed_over_the_workers(lab, workers):
    world = foo_world().quirk(quirks.omits_glue(), PARENTS[0])
    world.change(".", delegation("test", **{"a.nic": PARENTS[0]}))  # a late reply would bring a second parent in
    lab.serve(*serve_world(lab, world), "--metrics", "127.0.0.1:9153", "--workers", workers)
    for name in ["www.foo.test"] * 60 + ["x.invalid"] * 3:
        lab.ask(name)
    metrics = scrape(lab)
    assert (metrics["queries_total NOERROR"], metrics["queries_total NXDOMAIN"]) == (60, 3)
    assert (metrics["cache_hits_total"], metrics["query_duration_seconds_count"]) == (63 - workers, 63)
    assert metrics["findings_total missing-glue"] == metrics["tcp_retries_total"] == workers
    assert metrics["upstream_queries_total udp"] >= 4 * workers
    assert metrics["cache_size_bytes"] > 0 < metrics["query_duration_seconds_sum"]


def test_a_worker_that_dies_is_replaced_and_none_outlives_the_supervisor(lab):
    server = lab.serve("--demo", "--workers", 2, "--metrics", "127.0.0.1:9153")
    for _ in range(20):
        lab.ask("localhost")
    for victim in wait_for(lambda: len(server.workers()) == 2 and server.workers(), "two workers"):
        os.kill(victim, signal.SIGKILL)
    assert {says(lab.ask("localhost")) for _ in range(20)} == {"127.0.0.1"}
    server.wait_for_log("starting another", 2)
    assert (scrape(lab)["queries_total NOERROR"], server.log.count("starting another")) == (40, 2)
    server.kill()
    server.wait()
    wait_for(lambda: not lab.is_listening(), "the workers to end")


def test_json_log_lines(lab):
    server = lab.serve("--demo", "--log-format", "json", "--trace-failures")
    lab.ask("www.absent.test")
    start, found, trace = map(json.loads, server.log.splitlines())
    assert (start["listen"], found["code"], found["cause"]) == (["127.0.0.1:53", "[::1]:53"], "missing-glue", "absent")
    assert (trace["error"], "NO GLUE" in "".join(trace["details"])) == ("missing-glue", True)


def test_it_resolves_again_when_the_network_returns(lab):
    lab.serve(*serve_world(lab, foo_world()))
    lab.run("ip", "addr", "del", f"{ROOT}/32", "dev", "lo")
    assert says(lab.ask("www.foo.test")) == "SERVFAIL"
    lab.add_addresses(ROOT)
    assert says(lab.ask("www.foo.test")) == GOOD


def test_ttls_run_on_the_clock_that_counts_a_suspend(lab):
    script = "from strictres._clock import *; print(system_clock().now() - time.monotonic())"
    ahead = lab.run("unshare", "--time", "--boottime", "100000", "--fork", STRICTRES[0], "-c", script)
    assert float(ahead.stdout) > 99999
