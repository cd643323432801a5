"""`resolve -f`: concurrency, CSV and the summary."""

import csv
import subprocess
from pathlib import Path

import pytest
import trio

from strictres._protocol.codes import AAAA, PTR, A
from strictres._render.csv import _no_formula
from strictres._resolver import Engine
from strictres._survey.resolving import questions_on_line
from tests.support.commands import GUARDED


def test_csv_has_a_row_for_each_question_and_a_summary_follows(cli):
    Path("names").write_text("alias.bar.test\ngone.test\nwww.bar.test MX\na..b\nwww.absent.test\n=1+1.test\n")
    ran = cli("--demo", "-f", "names", "--format", "csv")
    assert list(csv.reader(ran.out.splitlines())) == [
        ["name", "type", "status", "error", "dnssec", "ttl", "answers", "aliases", "findings", "line"],
        ["alias.bar.test.", "A", "NOERROR", "", "insecure", "3600", "203.0.113.80", "www.bar.test.", "", "1"],
        ["gone.test.", "A", "NXDOMAIN", "", "insecure", "", "", "", "", "2"],
        ["www.bar.test.", "MX", "NODATA", "", "insecure", "", "", "", "", "3"],
        ["www.absent.test.", "A", "SERVFAIL", "missing-glue", "insecure", "", "", "", "missing-glue", "5"],
        ["'=1+1.test.", "A", "NXDOMAIN", "", "insecure", "", "", "", "", "6"],
    ]
    assert ran.status == 3
    assert ran.err.splitlines()[1:] == [
        "strictres: 5 questions: 2 NXDOMAIN, 1 NOERROR, 1 NODATA, 1 SERVFAIL; 1 bad line",
        "strictres: with findings: 1 missing-glue",
    ]


def test_csv_can_be_read_again_and_is_never_without_its_header(cli):
    Path("names").write_text("\nbar.test MX\n")
    Path("out.csv").write_text(first := cli("--demo", "-f", "names", "--format", "csv").out)
    assert cli("--demo", "-f", "out.csv", "--format", "csv").out == first
    Path("names").write_text("")
    assert cli("--demo", "-f", "names", "--format", "csv").out == first.splitlines(keepends=True)[0]


@pytest.mark.parametrize(
    ("cell", "written"),
    [("-a.test.", "'-a.test."), ('"@SUM(1)"', '\'"@SUM(1)"'), ('"a;=1"', '"a;\\0611"'), ('"v=1; p=2"', '"v=1; p=2"')],
)
def test_formulas_stay_text(cell, written):
    assert _no_formula(cell) == written


def test_the_default_type_is_for_bare_names():
    lines = ["a.test", "a.test IN", "a.test A", "A a.test", "192.0.2.1"]
    assert [questions_on_line(line.split(), (AAAA,))[0][1] for line in lines] == [AAAA, AAAA, A, A, PTR]


@pytest.mark.parametrize("concurrency", [1, 5])
@pytest.mark.source
def test_concurrency_is_kept(cli, monkeypatch, concurrency):
    resolve, busy, seen = Engine.resolve, set(), []

    async def watched(engine, name, rdtype, **options):
        busy.add(name)
        seen.append(len(busy))
        await trio.sleep(0.03)
        busy.remove(name)
        return await resolve(engine, name, rdtype, **options)

    monkeypatch.setattr(Engine, "resolve", watched)
    Path("names").write_text("".join(f"n{n}.localhost\n" for n in range(12)))
    assert cli("--demo", "-f", "names", "--concurrency", concurrency).status == 0
    assert max(seen) == concurrency


def test_concurrency_is_bounded_by_the_descriptor_limit():
    def run(*flags):
        command = ["sh", "-c", 'ulimit -n 112; exec "$@"', "sh", *GUARDED, "--demo", "-f", "-", *flags]
        return subprocess.run(command, input="localhost\n", capture_output=True, text=True)

    refused = run("--concurrency", "11")
    assert (refused.returncode, "the limit is 112; give at most 10" in refused.stderr) == (2, True)
    assert run().returncode == 0


@pytest.mark.parametrize(
    "line",
    ["a.test --format csv", "a.test --concurrency 2", "-f - --concurrency 0", "-f - --format csv --json"],
)
def test_options_that_do_not_fit(cli, line):
    ran = cli("--demo", *line.split())
    assert (ran.status, ran.out, ran.err.count("\n")) == (2, "", 1)
