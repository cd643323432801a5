"""The manual's examples run, and its tables agree with the code."""

import dataclasses
import inspect
import json
import re
import shlex
from pathlib import Path

import pytest
import trio
import trio.testing

import strictres
from strictres import _events as events
from strictres._config.settings import ServerSettings, Settings, definitions
from strictres._findings.kinds import CATALOGUE
from strictres._server.observe.counters import Counters
from strictres._server.observe.metrics import _Collector
from tests.support.commands import CHECKOUT

PAGES = {
    path.name: path
    for path in [CHECKOUT / "README.md", CHECKOUT / "CONTRIBUTING.md", *sorted(CHECKOUT.glob("docs/*.md"))]
}


def blocks(language):
    return [
        pytest.param(block, id=f"{name}-{number}")
        for name, path in PAGES.items()
        for number, block in enumerate(re.findall(rf"^```{language}\n(.*?)^```", path.read_text(), re.M | re.S))
    ]


def rows(page):
    """The table rows whose first cell is code, without the backquotes."""
    lines = [line for line in PAGES[page].read_text().splitlines() if line.startswith("| `")]
    return [[cell.strip().replace("`", "") for cell in line.split("|")[1:-1]] for line in lines]


def without_times(text):
    return re.sub(r"\d+ ms|\d\.\d s", "TIME", text).splitlines()


@pytest.mark.parametrize("block", blocks("console"))
def test_commands_print_the_lines_that_are_shown(cli, block):
    for command, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", block, re.M):
        ran = cli(*shlex.split(command)[1:])
        assert set(without_times(shown)) - {"", "[...]"} <= set(without_times(ran.out + ran.err))


@pytest.mark.parametrize("block", blocks("python"))
def test_python_examples_run(block):
    exec(block, names := {})
    for test in filter(
        inspect.iscoroutinefunction, (value for name, value in names.items() if name.startswith("test"))
    ):
        trio.run(test, clock=trio.testing.MockClock(autojump_threshold=0))


@pytest.mark.parametrize("block", blocks("toml"))
def test_configurations_are_valid(cli, block):
    Path("c.toml").write_text(block)
    assert cli("serve", "--config", "c.toml", "--check-config").status == 0


def test_the_settings_page():
    expected = [
        [setting.key, "" if setting.default in (None, ()) else json.dumps(setting.default), setting.help]
        for kind in (Settings, ServerSettings)
        for setting in definitions(kind)
    ]
    assert sorted([key, default, meaning] for key, _, default, meaning in rows("configuration.md")) == sorted(expected)


def test_the_findings_page():
    listed = {
        (code, cause): (severity, int(ede[0]) if ede else 0)
        for code, cause, severity, _, _, *ede in rows("findings.md")
    }
    assert listed == {key: (entry.severity, entry.extended_error) for key, entry in CATALOGUE.items()}


def test_the_library_page():
    text, listed = PAGES["library.md"].read_text(), {row[0]: row[1] for row in rows("library.md")}
    assert [name for name in strictres.__all__ if f"`{name}`" not in text] == []
    for kind in (
        value for value in vars(events).values() if inspect.isclass(value) and events.Event in value.__bases__
    ):
        assert listed[kind.kind].split(", ") == [field.name for field in dataclasses.fields(kind)][3:]


def test_the_troubleshooting_page_quotes_real_messages():
    (table,) = re.findall(r"^\| `why` says .*\n.*\n((?:\|.*\n)+)", PAGES["troubleshooting.md"].read_text(), re.M)
    quotes, catalogue = re.findall(r'"([^"]+)"', table), repr(CATALOGUE)
    assert quotes
    assert [quote for quote in quotes if quote not in catalogue] == []


def test_the_metrics_table():
    names = {family.name + "_total" * (family.type == "counter") for family in _Collector(Counters(1)).collect()}
    assert set(re.findall(r"`(strictres_\w+)`", PAGES["server.md"].read_text())) == names


@pytest.mark.source
@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    def exists(file, anchor):
        path = PAGES[page].parent / file if file else PAGES[page]
        headings = re.findall(r"^#+ (.*)", path.read_text(), re.M) if anchor and path.exists() else []
        slugs = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
        return anchor in slugs if anchor else path.exists()

    links = re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)", PAGES[page].read_text())
    assert [link for link in links if not exists(*link)] == []


@pytest.mark.source
def test_the_architecture_page_names_files_that_exist():
    files = [path.as_posix() for path in CHECKOUT.glob("[st]*/**/*.py")]
    named = re.findall(r"`([\w/]+\.py)`", PAGES["architecture.md"].read_text() + PAGES["CONTRIBUTING.md"].read_text())
    assert named and [name for name in named if not any(path.endswith("/" + name) for path in files)] == []
