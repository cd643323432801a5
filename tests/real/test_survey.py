"""Lists with workers, a cluster, --resume and a rate limit, through the command."""

import csv
import json
import os
import random
import shlex
import signal
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import pytest

from tests.support.bridge import serve_world
from tests.support.commands import CHECKOUT
from tests.support.lab import STRICTRES, wait_for
from tests.support.quirks import silent, truncates
from tests.support.world import *

ZONES = ["in-domain.test", "omitted.test", "a..b", "absent.test", "foo.example", "cycle.test", "truncated.test"]
CHECK = ["check", "--demo", "--parents-only"]

# The command with a save of its state after every row, so that a short run has many moments to be killed at.
EAGER = [
    sys.executable,
    "-c",
    "from strictres._cli import main; import strictres._survey.output as o; o._SAVE_EVERY = 0; main.main()",
]


def lines(names):
    return "".join(f"{name}\n" for name in names)


def local_names(count):
    """Their answers have a TTL that does not run down."""
    return lines(f"n{n}.localhost" for n in range(count))


def children(process):
    tasks = Path(f"/proc/{process.pid}/task").glob("*/children")
    pids = [pid for task in tasks for pid in task.read_text().split()]
    return [int(pid) for pid in pids if "spawn_main" in Path(f"/proc/{pid}/cmdline").read_text()]


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] == "Z"
    except OSError:
        return True


def registry(count):
    """A world with that many zones in `test`, and their names."""
    zones = [f"z{n}.test" for n in range(count)]
    world = World("".join(delegation(zone, ns1=NS1) for zone in zones))
    for zone in zones:
        world.zone(zone, delegation(zone, ns1=NS1) + address(f"www.{zone}", GOOD), NS1)
    return world, zones


def test_a_survey_of_the_parents_is_the_same_with_workers(lab):
    command = [*CHECK, "-f", lab.write("zones", lines(ZONES * 3)), "--format", "csv"]
    alone = lab.strictres(*command)
    assert lab.strictres(*command, "--workers", 2) == alone
    rows = {row["zone"]: (row["findings"], row["omits_glue"]) for row in csv.DictReader(alone.out.splitlines())}
    assert rows["omitted.test."] == ("missing-glue", "198.51.100.11 | 198.51.100.12")
    assert rows["in-domain.test."] == rows["truncated.test."] == ("", "")
    assert "198.51.100.11 a.nic.test. 3 15" in " ".join(alone.err.split())


@pytest.mark.parametrize(
    "flags",
    [
        ["--demo"],
        ["--demo", "--short", "--workers", "2"],
        ["--demo", "--json"],
        ["--demo", "--format", "csv"],
        CHECK,
        [*CHECK, "--json"],
        [*CHECK, "--format", "csv"],
        [*CHECK, "--format", "dot"],
    ],
    ids=" ".join,
)
def test_resume_after_kills_at_random_moments(lab, flags):
    names = lab.write("names", lines(ZONES * 6) if "check" in flags else local_names(3000))
    whole, out, chance = lab.strictres(*flags, "-f", names), lab.folder / "out", random.Random(str(flags))
    command = [*flags, "-f", names, "--output", out, "--resume"]
    for size in sorted(chance.randrange(len(whole.out)) for _ in range(2)):
        process = lab.start(*EAGER, *command)
        wait_for(lambda: out.exists() and out.stat().st_size >= size, "no output", 90, 0.002)  # noqa: B023
        process.stop()
        with out.open("a") as file:
            file.write("half a ro")
    last = lab.strictres(*command)
    assert (last.status, last.out, out.read_text()) == (whole.status, "", whole.out)
    assert last.err.splitlines()[-1] == whole.err.splitlines()[-1]


@pytest.mark.parametrize(
    ("file", "flags", "message"),
    [
        ("names", [], "names has changed"),
        ("hosts", [], "the settings"),
        ("other", ["--json"], "the settings"),
        ("other", ["--glue", "lenient"], "the settings"),
        ("out", [], "it has been changed"),
        ("out.resume", [], "is damaged"),
    ],
)
def test_resume_refuses_after_a_change(cli, file, flags, message):
    Path("names").write_text(local_names(3))
    Path("hosts").write_text("192.0.2.1 a.lan\n")
    command = ["--demo", "-f", "names", "--hosts-file", "hosts", "--output", "out", "--resume"]
    assert (cli(*command).status, cli(*command, "--concurrency", 2).status) == (0, 0)
    Path(file).write_text("192.0.2.2 b.lan\n")
    before, ran = Path("out").read_text(), cli(*command, *flags)
    assert (ran.status, message in ran.err, Path("out").read_text()) == (2, True, before)


def test_resume_refuses_output_that_was_changed_but_kept_its_length(cli):
    Path("names").write_text(local_names(3))
    command = ["--demo", "-f", "names", "--output", "out", "--resume"]
    assert cli(*command).status == 0
    Path("out").write_text(changed := Path("out").read_text().replace("n1", "n7"))
    ran = cli(*command)
    assert (ran.status, "it has been changed" in ran.err, Path("out").read_text()) == (2, True, changed)


def test_resume_with_standard_input(lab):
    def run(text):
        return lab.run(*STRICTRES, "--demo", "-f", "-", "--output", "out", "--resume", input=text, check=False)

    assert run(local_names(2)).returncode == run(local_names(4)).returncode == 0
    assert [line[:2] for line in (lab.folder / "out").read_text().splitlines()] == ["n0", "n1", "n2", "n3"]
    assert "standard input has changed" in run("x" + local_names(4)).stderr


@pytest.mark.parametrize(
    "line",
    [
        "a.test --workers 2",
        "-f names --resume",
        "-f names --output names",
        "-f names --output .",
        "check a --format csv",
    ],
)
def test_flags_that_do_not_fit(cli, line):
    Path("names").write_text("localhost\n")
    ran = cli(*line.split(), "--demo")
    assert (ran.status, ran.err.count("\n"), Path("names").read_text()) == (2, 1, "localhost\n")


@pytest.mark.parametrize("victim", ["worker", "main", "ctrl-c"])
def test_a_pool_under_signals(lab, victim):
    world, zones = registry(60)
    flags = [*serve_world(lab, world), "--rate-limit", 20, "--workers", 2, "--format", "csv"]
    process = lab.start(*STRICTRES, "-f", lab.write("names", lines(f"www.{zone}" for zone in zones)), *flags)
    process.wait_for_log("www.z4.test")
    workers = children(process)
    assert len(workers) == 2
    if victim == "worker":
        os.kill(workers[0], signal.SIGKILL)
        assert process.wait(60) == 0
        assert [row[0] for row in csv.reader(process.log.splitlines()[1:-1])] == [f"www.{zone}." for zone in zones]
    elif victim == "main":
        process.kill()
    else:
        os.killpg(process.pid, signal.SIGINT)
        assert (process.wait(60), "Traceback" in process.log) == (130, False)
    wait_for(lambda: all(map(has_ended, workers)), "a worker is left")


def test_a_closed_pipe_ends_the_workers(lab):
    command = [*STRICTRES, "--demo", "-f", lab.write("names", local_names(50_000)), "--workers", 2]
    done = lab.run("bash", "-c", 'set -o pipefail; "$@" | head -1', "-", *command, check=False)
    assert (done.returncode, done.stderr) == (141, "")  # a worker that was left would hold standard error open


def test_a_dask_cluster_loses_nothing_with_a_worker(lab):
    world, zones = registry(80)
    flags, scheduler = serve_world(lab, world), "tcp://127.0.0.1:8786"
    dask, local = [sys.executable, "-m", "dask"], ["--host", "127.0.0.1", "--no-dashboard"]
    lab.start(*dask, "scheduler", *local, "--dashboard-address", "127.0.0.1:0")
    workers = [lab.start(*dask, "worker", scheduler, *local, "--nthreads", 1, "--no-nanny") for _ in range(2)]
    wait_for(lambda: lab.is_listening(port=8786), "no scheduler", 90)
    # The workers have another working folder, and so cannot read these files.
    (home := lab.folder / "home").mkdir()
    (home / "hints").write_text(flags[1].read_text())
    (home / "blocked").write_text("z7.test\n")
    (home / "names").write_text(lines(f"www.{zone}" for zone in zones))
    flags = ["--root-hints", "hints", "--block-list", "blocked", "--no-dnssec", "--json", "--output", "out"]
    flags += ["--scheduler", scheduler, "--workers", 2, "--rate-limit", 30]
    process = lab.start("env", "-C", home, *STRICTRES, "-f", "names", *flags)
    wait_for(lambda: len(world.asked_at(NS1)) > 20, lambda: process.log, 120)
    workers[0].stop()
    assert process.wait(120) == 1, process.log
    rows = [(row["name"], row["status"]) for row in map(json.loads, (home / "out").read_text().splitlines())]
    assert rows == [(f"www.{zone}.", "NXDOMAIN" if zone == "z7.test" else "NOERROR") for zone in zones]
    assert len([ask for ask in world.asked_at(ROOT) if ask.name == "test."]) <= 4  # the caches outlast the batches


def packages_without(folder, *prefixes):
    """For `python -S`, a folder of all the installed packages but those."""
    folder.mkdir()
    for path in Path(sysconfig.get_path("purelib")).iterdir():
        if not path.name.startswith(prefixes):
            (folder / path.name).symlink_to(path)
    return folder


def test_a_dask_cluster_that_goes_wrong_in_every_way_still_gives_the_whole_output(lab):
    world, zones = registry(200)
    scheduler, out = "tcp://127.0.0.1:8786", lab.folder / "out"
    bare, old = (packages_without(lab.folder / name, "strictres") for name in ("bare", "old"))
    (old / "strictres-0.1.0.dist-info").mkdir()
    (old / "strictres-0.1.0.dist-info/METADATA").write_text("Name: strictres\nVersion: 0.1.0\n")

    def dask(*words, packages=None):
        python, env = ([sys.executable, "-S"], {"PYTHONPATH": str(packages)}) if packages else ([sys.executable], {})
        return lab.start(*python, "-m", "dask", *words, "--host", "127.0.0.1", "--no-dashboard", env=env)

    def worker(port, packages=None):
        return dask("worker", scheduler, "--nthreads", 1, "--no-nanny", "--worker-port", port, packages=packages)

    def stop(process):
        left = boss.log.count("Remove worker")
        process.stop()
        boss.wait_for_log("Remove worker", left + 1)

    names = lab.write("names", lines(f"www.{zone}" for zone in zones))
    command = ["-f", names, *serve_world(lab, world), "--format", "csv", "--output", out, "--resume"]
    eager = [*EAGER[:2], f"import strictres._survey.cluster as c; c._NO_WORKER_SECONDS = 0; {EAGER[2]}", *command]
    eager += ["--scheduler", scheduler, "--rate-limit", 5]
    boss = dask("scheduler", "--dashboard-address", "127.0.0.1:0", packages=bare)
    lacking = worker(9001, bare)
    boss.wait_for_log("Starting worker compute stream")
    refused = lab.strictres(*command, "--scheduler", scheduler)
    assert (refused.status, refused.err.count("\n"), lacking.poll()) == (2, 1, None)
    assert "the worker tcp://127.0.0.1:9001 does not have strictres installed" in refused.err
    stop(lacking)

    good, job = worker(9002), lab.start(*eager)
    wait_for(lambda: out.exists() and "www.z3.test" in out.read_text(), lambda: job.log, 120)
    good.send_signal(signal.SIGSTOP)  # it now holds a batch that it will never finish
    outdated = worker(9003, old)
    job.wait_for_log("the worker tcp://127.0.0.1:9003 has strictres 0.1.0, and this is")
    stop(good)
    assert (job.wait(120), outdated.poll()) == (3, None)
    assert job.log.endswith(f"start one, then finish {out} with --resume\n")
    stop(outdated)

    worker(9004)
    job = lab.start(*eager)
    job.wait_for_log("resuming")
    boss.stop()
    assert (job.wait(120), "Traceback" in job.log) == (3, False)
    assert job.log.endswith(f"lost the scheduler at {scheduler}; start it again, then finish {out} with --resume\n")

    last = lab.strictres(*command)
    assert (last.status, "after 0 names" in last.err, last.err.endswith("200 NOERROR\n")) == (0, False, True)
    assert [row[0] for row in csv.reader(out.read_text().splitlines()[1:])] == [f"www.{zone}." for zone in zones]


@pytest.mark.parametrize(
    ("marker", "has_pip", "advice"),
    [
        ("pipx_metadata.json", True, "pipx inject 'my tool' distributed"),
        ("uv-receipt.toml", False, "uv pip install --python {} distributed"),
        ("pyvenv.cfg", True, "{} -m pip install distributed"),
        ("pyvenv.cfg", False, "pip --python {} install distributed"),
    ],
)
def test_the_advice_to_install_dask_fits_the_installation(cli, monkeypatch, tmp_path, marker, has_pip, advice):
    (home := tmp_path / "my tool").mkdir()
    (home / marker).touch()
    Path("names").write_text("localhost\n")
    monkeypatch.setattr(sys, "prefix", str(home))
    monkeypatch.setenv("PATH", str(home))
    monkeypatch.setattr("importlib.util.find_spec", lambda name: has_pip or None)
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "strictres._survey.cluster")
    ran = cli("--demo", "-f", "names", "--scheduler", "tcp://127.0.0.1:1")
    assert (ran.status, ran.err.split("`")[1]) == (2, advice.format(shlex.quote(sys.executable)))


def test_a_plain_look_up_imports_neither_dask_nor_the_survey():
    command = [sys.executable, "-X", "importtime", "-m", "strictres", "--demo", "localhost"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert [name for name in ("distributed", "multiprocessing", "survey.run") if name in imported] == []


def test_the_rate_limit_is_for_the_whole_job_and_is_no_time_out(lab):
    world, zones = registry(60)
    times = []
    world.quirk(lambda ask, reply: times.append(time.monotonic()) or [reply], NS1)
    names = lab.write("names", lines(f"www.{zone}" for zone in zones))
    ran = lab.strictres("-f", names, *serve_world(lab, world), "--rate-limit", 12, "--workers", 2, "--timeout", 2)
    assert (ran.status, ran.err) == (0, "strictres: 60 questions: 60 NOERROR\n")
    assert len(times) <= 12 * (times[-1] - times[0]) + 20  # a slow machine only makes this easier


@pytest.mark.parametrize("excess", [silent, truncates])
def test_a_parent_that_limits_its_rate_is_not_reported(lab, excess):
    world, zones = registry(16)
    answered, refused = [], []

    def limits_its_rate(ask, reply):
        if ask.tcp or sum(time.monotonic() - then < 1 for then in answered) < 15:
            answered.extend([] if ask.tcp else [time.monotonic()])
            return [reply]
        refused.append(ask)
        return excess(ask, reply)

    flags = serve_world(lab, world.quirk(limits_its_rate, PARENTS[0]))
    ran = lab.strictres("check", "--parents-only", "--json", "-f", lab.write("zones", lines(zones)), *flags)
    ways = {word for row in ran.objects for server in row["servers"] for word in server["ways"].values()}
    *notices, summary = ran.err.splitlines()
    assert (summary, ways, bool(refused)) == ("strictres: 16 zones: 16 ok", {"complete"}, True)
    assert all(notice.startswith("strictres: slowing to") and PARENTS[0] in notice for notice in notices)
    assert world.asked_at(NS1) == []


def test_the_manual_page_runs(lab):
    page = (CHECKOUT / "docs/surveys.md").read_text().partition("\n## Workers")[0]
    blocks = [block.split("\n", 1) for block in page.split("```")[1::2]]
    script = 'strictres() { "$0" -m strictres "$@"; }\n' + "".join(text for kind, text in blocks if kind == "sh")
    done = lab.run("bash", "-c", script, sys.executable)
    shown = "".join(text for kind, text in blocks if kind == "text")
    assert sorted(shown.splitlines()) == sorted((done.stdout + done.stderr).splitlines())
