"""Write a man page for strictres and for each of its commands, from their help, into the folder that is given.

click-man would run the options together without their headings, and reflow the tables and the examples. The pages are
made from the options' own fields, and not from click's layout, which differs between its versions.
"""

import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import click

from strictres._cli.dig_options import OFFERED
from strictres._cli.main import COMMANDS, cli

# What the page of the whole program has, besides its help.
_EXIT_STATUS = {
    "0": "There are records, or an audit found no errors.",
    "1": "The name or the type does not exist, or an audit found errors.",
    "2": "Bad usage or bad input.",
    "3": "The look-up failed, or the check could not be made.",
    "130, 141": "Ctrl-C, and a closed pipe.",
}
_ENVIRONMENT = {
    "NO_COLOR": "If it is not empty, nothing is printed in colour.",
    "STRICTRES_TRACEBACK": "If it is not empty, an unexpected error shows its traceback.",
    "_STRICTRES_COMPLETE": "With bash_source, zsh_source or fish_source, print that shell's completion script.",
}
_HEADINGS = {"Options of dig:": "OPTIONS OF DIG", "Examples:": "EXAMPLES", "Names for --demo:": "NAMES FOR --demo"}


def escaped(text: str) -> str:
    """Roff would turn a plain hyphen or quote into a typographic one, which cannot be pasted into a shell."""
    for plain, roff in (("\\", r"\e"), ("-", r"\-"), ("'", r"\(aq"), ('"', r"\(dq")):
        text = text.replace(plain, roff)
    return text


def as_text(line: str) -> str:
    """A line that starts with a dot would be a request."""
    return r"\&" * line.startswith(".") + line


def bold(text: str) -> str:
    return rf"\fB{escaped(text)}\fR"


def prose(text: str) -> Iterator[str]:
    """One sentence on each line, with flags, +options and quoted commands in bold."""
    for sentence in re.split(r"(?<=\.) (?=[A-Z\[@])", " ".join(text.split())):
        parts = re.split(r"(`[^`]+`|(?<![\w-])(?:--?|\+)[a-z][\w-]*)", sentence)
        line = "".join(bold(part.strip("`")) if at % 2 else escaped(part) for at, part in enumerate(parts))
        yield from map(as_text, textwrap.wrap(line, 76, break_long_words=False, break_on_hyphens=False))


def heading(title: str, macro: str = ".SH") -> str:
    return f'{macro} "{escaped(title)}"'


def entry(term: str, text: str) -> list[str]:
    return [".TP", term, *prose(text)]


def table(rows: dict[str, str]) -> list[str]:
    return [line for term, text in rows.items() for line in entry(bold(term), text)]


def option_entry(option: click.Option) -> list[str]:
    term = ", ".join(map(bold, sorted(option.opts, key=len) + option.secondary_opts))
    if not option.is_flag:
        term += rf" \fI{escaped(option.metavar or '|'.join(option.type.choices))}\fR"
    return entry(term, option.help)


def paragraphs(text: str) -> Iterator[str]:
    """A paragraph that click does not wrap is a list of examples, or a table of two columns."""
    for paragraph in filter(None, text.split("\n\n")):
        if not paragraph.startswith("\b\n"):
            yield from (".PP", *prose(paragraph))
            continue
        title, _, rest = paragraph[2:].partition("\n")
        if title in _HEADINGS:
            yield heading(_HEADINGS[title])
        rows = rest if title in _HEADINGS else paragraph[2:]
        if title == "Examples:":
            yield from (
                ".EX",
                *(escaped(row.strip()) for row in rows.splitlines()),
                ".EE",
                ".nh",
            )  # .EE turns hyphens on
        else:
            yield from table(dict(re.findall(r"(?m)^  (\S.*?)\s{2,}(.*)", rows)))
        if title == "Options of dig:":
            yield from (".PP", *prose("These are all that have an effect. Each has a form with no, such as +notcp:"))
            yield from prose(", ".join(f"+{option.rstrip('=')}" for option in sorted(OFFERED)) + ".")


def page_of_command(name: str, root: click.Context) -> Iterator[str]:
    command = cli.get_command(root, name)
    description, _, exit_status = inspect.cleandoc(command.help).partition("Exit status: ")
    arguments = " ".join(each.metavar for each in command.params if isinstance(each, click.Argument))
    yield from (heading("NAME"), escaped(f"strictres-{name} - {as_summary(COMMANDS[name])}"))
    yield from (heading("SYNOPSIS"), f"{bold(f'strictres {name}')} [OPTIONS] {escaped(arguments)}".strip())
    yield from (heading("DESCRIPTION"), *paragraphs(description), heading("OPTIONS"))
    sections = command.sections(click.Context(command, root))
    for title, options in sections.items():
        yield from [heading(title, ".SS")] * (len(sections) > 1)
        yield from (line for option in options for line in option_entry(option))
    yield from (heading("EXIT STATUS"), *prose(exit_status[0].upper() + exit_status[1:]), *paragraphs(command.epilog))
    yield from see_also("strictres", *(f"strictres-{other}" for other in COMMANDS if other != name))


def main_page(root: click.Context) -> Iterator[str]:
    summary = cli.help.partition("\n")[0]
    yield from (heading("NAME"), escaped(f"strictres - {as_summary(summary)}"), heading("SYNOPSIS"))
    yield f"{bold('strictres')} [OPTIONS] {escaped(cli.get_command(root, 'resolve').params[0].metavar)}"
    yield from (".br", f"{bold('strictres')} COMMAND [OPTIONS] [ARGUMENTS]")
    yield from (heading("DESCRIPTION"), *paragraphs(inspect.cleandoc(cli.help)), heading("COMMANDS"))
    yield from table({name: f"{text} See `strictres-{name}`(1)." for name, text in COMMANDS.items()})
    yield from (heading("OPTIONS"), *(line for option in cli.get_params(root) for line in option_entry(option)))
    yield from (heading("EXIT STATUS"), *table(_EXIT_STATUS), heading("ENVIRONMENT"), *table(_ENVIRONMENT))
    yield from paragraphs(cli.epilog)
    yield from see_also(*(f"strictres-{name}" for name in COMMANDS), "dig")


def as_summary(sentence: str) -> str:
    return sentence[0].lower() + sentence[1:].removesuffix(".")


def see_also(*pages: str) -> list[str]:
    return [heading("SEE ALSO"), ",\n".join(f"{bold(page)}(1)" for page in pages)]


def pages() -> dict[str, str]:
    """Each file's text, less its first line, which has the date."""
    root = click.Context(cli, **cli.context_settings)
    found = {"strictres": main_page(root)} | {f"strictres-{name}": page_of_command(name, root) for name in COMMANDS}
    # Neither hyphens nor wide gaps suit a text with so many flags. A heading starts a paragraph by itself.
    texts = {name: "\n".join((".nh", ".ad l", *lines, "")) for name, lines in found.items()}
    return {f"{name}.1": re.sub(r"(?m)^(\.SH .*\n)\.PP\n", r"\1", text) for name, text in texts.items()}


def write(folder: Path) -> None:
    """A page that has not changed keeps its date."""
    folder.mkdir(exist_ok=True)
    for name, text in pages().items():
        path = folder / name
        if not path.exists() or path.read_text().partition("\n")[2] != text:
            path.write_text(f'.TH {path.stem.upper()} 1 {date.today()} strictres "User Commands"\n{text}')
            print(f"wrote {path}")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
