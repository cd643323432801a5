"""Block lists in a running server."""

import gzip
import http.server
import os
import signal
import socket
import sys
import threading
import time
from pathlib import Path

import pytest

from tests.support.commands import CHECKOUT
from tests.support.lab import PATH, wait_for
from tests.support.stub import error_of, says

SCRIPT = CHECKOUT / "deploy/strictres-update-lists"
PAGE = "<!DOCTYPE html>\n<p>Try\nsibling.test\n</p>\n"
TRIES = 40  # the kernel picks a worker at random, and this many all but surely reach both of two


def blocks(lab, name="www.bar.test"):
    """What all workers do, in and out of their packet caches."""
    return {says(lab.ask(name)) == "NXDOMAIN" for _ in range(TRIES)}


def test_blocked_queries_are_counted_and_lists_have_a_size_and_an_age(lab, path, control):
    ads = lab.write("ads", "bar.test\nads.example\n")
    os.utime(ads, (time.time() - 7200,) * 2)
    flags = ("--block-list", ads, "--local-record", "go.lan CNAME www.bar.test", "--metrics", "127.0.0.1:9153")
    lab.serve("--demo", "--control", path, "--workers", 2, *flags)
    for name in ("www.bar.test", "WWW.bar.test", "go.lan", "gone.sibling.test", "www.sibling.test"):
        blocks(lab, name)
    status = control("status", "--json").json
    assert (status["queries"], status["blocked_queries"]) == (5 * TRIES, 3 * TRIES)
    (file,) = status["block_lists"]
    assert (file["file"], file["kind"], file["entries"], file["age"] // 3600) == (str(ads), "block", 2, 2)
    text = " ".join(control("status").out.split())
    assert (f"blocked {3 * TRIES} " in text, "2 entries, 2:0" in text) == (True, True)
    metrics = lab.run("curl", "-sS", "--noproxy", "*", "http://127.0.0.1:9153/metrics").stdout
    assert f"strictres_blocked_queries_total {3 * TRIES}.0" in metrics


def test_a_pause_reaches_every_worker_and_outlasts_reloads_and_workers(lab, path, control):
    server = lab.serve("--demo", "--control", path, "--workers", 2, "--block-list", lab.write("ads", "bar.test"))
    assert blocks(lab) == {True}
    assert (control("pause-blocking", "30").out, blocks(lab)) == ("Blocking is paused for 0:30:00.\n", {False})
    assert (control("reload").status, blocks(lab)) == (0, {False})
    for worker in control("status", "--json").json["workers"]:
        os.kill(worker["pid"], signal.SIGKILL)
    server.wait_for_log("starting another", 2)
    assert blocks(lab) == {False}
    wait_for(lambda: "Blocking is paused for 0:29" in control("status").out, "the pause in the status")
    assert (control("pause-blocking", "0").out, blocks(lab)) == ("Blocking is on.\n", {True})

    control("pause-blocking", "0.01")
    blocks(lab)
    wait_for(lambda: not control("status", "--json").json["blocking_paused"], "the end of the pause")
    wait_for(lambda: blocks(lab) == {True}, "blocking")


@pytest.mark.parametrize("words", [[], ["soon"], ["nan"], ["1e9"], ["5", "5"], ["--", "-1"]])
def test_a_pause_needs_its_minutes(control, words):
    ran = control("pause-blocking", *words)
    assert (ran.status, "takes a number of minutes" in ran.err) == (2, True)


def test_every_format_in_one_server(lab):
    lists = {
        "hosts": "0.0.0.0 hosts.test ok.hosts.test\n",
        "adblock": "||adblock.test^\n@@|ok.adblock.test^\n",
        "dnsmasq": "address=/dnsmasq.test/\n",
        "unbound": 'local-zone: "unbound.test." always_null\n',
        "rpz": "@ SOA a. b. 1 2 3 4 5\n*.rpz.test CNAME .\n",
    }
    flags = [word for name, text in lists.items() for word in ("--block-list", lab.write(name, text))]
    lab.serve("--demo", "--block-exact", "--allow-list", lab.write("ok", "ok.hosts.test\nok.rpz.test"), *flags)
    names = [f"{label}{name}.test" for name in lists for label in ("", "www.", "ok.")]
    assert [name for name in names if (error_of(lab.ask(name)) or [0])[0] == 15] == [
        *("hosts.test", "adblock.test", "www.adblock.test", "dnsmasq.test", "www.dnsmasq.test", "ok.dnsmasq.test"),
        *("unbound.test", "www.unbound.test", "ok.unbound.test", "www.rpz.test"),
    ]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_list_that_has_gone_bad_fails_the_reload_and_the_last_good_one_stays(lab, path, control, workers):
    ads = lab.write("ads", "bar.test")
    server = lab.serve("--demo", "--control", path, "--workers", workers, "--block-list", ads)
    for text, words in (("", "become empty"), ("! Title", "become empty"), (PAGE, "web page"), ("404: No", "none of")):
        ads.write_text(text)
        ran = control("reload")
        assert (ran.status, words in ran.err) == (2, True)
    server.send_signal(signal.SIGHUP)
    server.wait_for_log("keeping the old settings", 5)
    assert (blocks(lab), blocks(lab, "www.sibling.test")) == ({True}, {False})


@pytest.fixture
def site(lab):
    """Pages by path, served on the lab's loopback. Each has a body, and may claim more bytes than it has."""
    pages = {}

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            body, missing = pages.get(self.path, (b"gone.test\n", 0))
            self.send_response(200 if self.path in pages else 404)
            self.send_header("Content-Length", str(len(body) + missing))
            self.end_headers()
            self.wfile.write(body)

    with http.server.HTTPServer(("127.0.0.1", 8080), Handler, bind_and_activate=False) as server:
        server.socket.close()
        server.socket = lab.open_socket("127.0.0.1", socket.SOCK_STREAM)
        server.socket.bind(server.server_address)
        server.socket.listen()
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        yield pages
        server.shutdown()


def update(lab, path, *names):
    sources = lab.write("sources", "# lists\n\n" + "\r\n".join(f"{n} http://127.0.0.1:8080/{n}" for n in names))
    environment = {"PATH": PATH, "STRICTRES": str(Path(sys.executable).with_name("strictres"))}
    return lab.run("sh", SCRIPT, sources, lab.folder / "lists", path, check=False, env=environment)


def test_the_script_fetches_and_reloads_and_takes_back_what_the_server_refuses(lab, path, site):
    site["/ads"], ads, config = (b"bar.test\n", 0), lab.folder / "lists/ads", lab.write("toml", "")
    assert (update(lab, path, "ads").returncode, ads.stat().st_mode & 0o777) == (0, 0o644)
    lab.serve("--demo", "--control", path, "--block-list", ads, "--config", config)
    site["/ads"] = (good := gzip.compress(b"sibling.test\n"), 0)
    assert update(lab, path, "missing", "ads").returncode == 1
    assert (blocks(lab), blocks(lab, "www.sibling.test")) == ({False}, {True})

    site["/ads"] = (b"bar.test\n", 0)
    config.write_text("wrong = 1")
    done = update(lab, path, "ads")
    assert (done.returncode, "old lists are back" in done.stderr, ads.read_bytes()) == (1, True, good)


def test_the_script_keeps_the_old_list_unless_the_new_one_is_whole(lab, path, site):
    site |= {"/cut": (b"a.test\n", 9), "/empty": (b"", 0), "/page": (PAGE.encode(), 0)}
    site["/gzip"] = (gzip.compress(b"a.test\n" * 99)[:-9], 0)
    names = ("cut", "empty", "gzip", "missing", "page")
    (folder := lab.folder / "lists").mkdir()
    for name in names:
        (folder / name).write_text("old.test")
    done = update(lab, path, *names, "../outside")
    assert (done.returncode, done.stderr.count("not updated"), "expected a file name" in done.stderr) == (1, 5, True)
    assert {file.name: file.read_text() for file in folder.iterdir()} == dict.fromkeys(names, "old.test")


def test_the_timer_and_its_service_pass_systemd_analyze(lab):
    units = [lab.folder / f"{SCRIPT.name}.{kind}" for kind in ("service", "timer")]
    for unit in units:
        unit.write_text(SCRIPT.with_name(unit.name).read_text().replace("/opt/strictres/bin", str(SCRIPT.parent)))
    assert SCRIPT.name not in lab.run("systemd-analyze", "verify", *units).stderr
