"""What the command tells of itself: its help, its man pages, and what it offers the shell."""

import re
import runpy

import pytest
from click.shell_completion import ShellComplete

from strictres._cli.main import COMMANDS
from strictres._cli.main import cli as program
from tests.support.commands import CHECKOUT

MAN = CHECKOUT / "man"


def flags_in(text):
    return set(re.findall(r"(?m)(?:^  |, | / )(--?[\w-]+)", text))


def test_the_first_screen_of_serve_has_what_most_people_need(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    lines = cli("serve", "--help").out.splitlines()
    screen = "\n".join(lines[:24])
    assert {"--listen", "--allow", "--forward", "--block-list", "--config", "--help-all"} <= flags_in(screen)
    assert (screen.count("    strictres serve "), len(lines) <= 48) == (3, True)


def test_the_short_help_of_serve_names_every_flag(cli):
    whole = cli("serve", "--help-all")
    assert (whole.status, "Limits on clients:" in whole.out) == (0, True)
    assert flags_in(cli("serve", "--help").out) == flags_in(whole.out)


def test_the_man_pages_are_current():
    """If they are not, run scripts/make-man."""
    pages = runpy.run_path(str(CHECKOUT / "scripts" / "make_man.py"))["pages"]()
    assert {path.name: path.read_text().partition("\n")[2] for path in MAN.iterdir()} == pages


@pytest.mark.parametrize("command", COMMANDS)
def test_a_man_page_has_all_that_the_help_has(cli, command):
    page = (MAN / f"strictres-{command}.1").read_text().replace("\\-", "-")
    shown = cli(command, "--help").out
    terms = flags_in(shown) | set(re.findall(r"(?m)^    (\+\w+|flush-zone|pause-blocking)", shown))
    assert [term for term in terms if f"\\fB{term}" not in page] == []
    assert {"NAME", "SYNOPSIS", "EXIT STATUS", "EXAMPLES", "SEE ALSO"} <= set(re.findall(r'(?m)^\.SH "(.*)"', page))


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("tr", "trace"),
        ("help che", "check check-zone"),
        ("--sho", "--short"),
        ("--hel", "--help"),
        ("--vers", "--version"),
        ("--version tr", "trace"),
        ("trace --glue l", "lenient"),
        ("example.com M", "MX"),
        ("example.com A ss", "sshfp"),
        ("example.com NSEC3", "NSEC3 NSEC3PARAM"),
        ("example.com AXF", ""),
        ("@192.0.2.1 -x ::1 pt", "ptr"),
        ("@192.0.2.1 mx", ""),
        ("TX", "TXT"),
        ("-t AA", "AAAA"),
        ("resolve example.com -t ca", "caa"),
        ("+sh", "+short"),
        ("printer.lan @s", "@system"),
        ("printer.lan @ s", "@system"),  # as bash splits it
        ("example.com @ dns", ""),
        ("example.com +tls-hostname = NS", ""),
        ("why example.com @ dns", ""),
        ("why example.com @sy", "@system"),
        ("trace -x ::1 PT", "PTR"),
        ("-q mx ca", "caa"),
        ("example.com +nosp", "+nosplit"),
        ("example.com --timeout x +tls-", "+tls-ca +tls-hostname="),
        ("example.com +yam", ""),
        ("trace example.com DNSK", "DNSKEY"),
        ("trace ", ""),
        ("why example.com @ :: 1 CA", "CAA"),
        ("control flu", "flush flush-zone"),
        ("control --json --control sock pa", "pause-blocking"),
        ("control why example.com M", "MX"),
        ("control flush example.com ", ""),
        ("serve --help-all --help-", ""),
    ],
)
def test_completion(capsys, line, offered):
    *words, typed = line.split(" ")
    items = ShellComplete(program, {}, "strictres", "").get_completions(words, typed)
    assert ([item.value for item in items], *capsys.readouterr()) == (offered.split(), "", "")
