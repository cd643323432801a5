"""The flags and arguments that commands share. Those for settings are made from `_config.settings`."""

from collections.abc import Callable, Sequence
from typing import Any

import click
from click.shell_completion import CompletionItem

from .._assemble import load_policy
from .._config.settings import Definition, Settings, definitions
from .._dnssec import crypto
from .._errors import InputError
from .._input.questions import host_of, is_plainly_a_name, parse_questions, parse_words, reverse_name
from .._policy import Policy
from .._protocol.codes import NS, PTR
from .._protocol.names import ROOT
from .._resolver import Question
from . import completion
from .terminal import warn

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

FILE = click.Path(allow_dash=True, readable=False)  # for shell completion; TextFile reports a bad path

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, one object on each line.")
column_option = click.option(
    "--column", metavar="NAME|NUMBER", help="The column that holds the names, if the file is CSV."
)

words_argument = click.argument("words", nargs=-1, metavar="NAME [TYPE]", shell_complete=completion.question)
reverse_option = click.option(
    "-x", "reverse", metavar="ADDRESS", multiple=True, help="Look up the name of this IP address (PTR). Repeatable."
)


def setting_options(*kinds: type[Any], filtering: bool = False) -> Decorator:
    """Add a flag for each setting. Pass the command's remaining arguments to `given_settings`."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        options: list[Decorator] = [
            click.option("--config", type=FILE, metavar="FILE", help="Read settings from this TOML file.")
        ]
        options += [_option(each) for kind in kinds for each in definitions(kind) if filtering or not each.filters]
        options += [
            click.option(f"-{n}", f"only_{n}", is_flag=True, help=f"Send queries over IPv{n} only.") for n in (4, 6)
        ]
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def given_settings(arguments: dict[str, Any]) -> dict[str, Any]:
    """The settings that were given on the command line."""
    given = {name: value for name, value in arguments.items() if value not in (None, ())}
    families = [f"ipv{n}" for n in (4, 6) if given.pop(f"only_{n}")]
    if len(families) > 1:
        raise InputError("give -4 or -6, not both")
    return given | ({"family": families[0]} if families else {})


def chosen_form(form: str | None, as_json: bool, *, several: bool = False) -> str:
    if as_json and form:
        raise InputError("give --json or --format, not both")
    if several and form == "html":
        raise InputError("a page holds one report, so --format html takes one name")
    return "json" if as_json else form or "text"


def require_list(path: str | None, **options: object) -> None:
    """Refuse options that mean nothing without -f."""
    for name, value in options.items():
        if path is None and value is not None:
            raise InputError(f"--{name} goes with -f FILE")


def checked_policy(settings: Settings) -> Policy:
    """Read the files that the settings name, and pass on any doubts about them."""
    policy = load_policy(settings)
    for warning in policy.warnings():
        warn(warning)
    return policy


def timed_policy(settings: Settings) -> Policy:
    """As `checked_policy`, but it loads the cryptography first, so that the import is not timed as a round trip."""
    if settings.dnssec:
        crypto.load()
    return checked_policy(settings)


def _option(setting: Definition) -> Decorator:
    flag = f"--{setting.key}"

    def check(context: click.Context, parameter: click.Parameter, value: object) -> object:
        try:
            return value if value in (None, ()) else setting.check(value)
        except InputError as error:
            raise InputError(f"{flag}: {error}") from None

    def complete(context: click.Context, parameter: click.Parameter, typed: str) -> list[CompletionItem]:
        if setting.metavar in ("FILE", "PATH", "DIR"):
            return [CompletionItem(typed, type="file")]
        return completion.fitting(typed, setting.metavar.split("|") if "|" in setting.metavar else [])

    if isinstance(setting.default, bool):
        text = setting.help + (" [default: on]" if setting.default else "")
        return click.option(f"{flag}/--no-{setting.key}", setting.name, default=None, help=text)
    default = " and ".join(setting.default) if isinstance(setting.default, tuple) else setting.default
    return click.option(
        flag,
        setting.name,
        metavar=setting.metavar,
        multiple=setting.repeatable,
        callback=check,
        shell_complete=complete,
        help=setting.help + " Repeatable." * setting.repeatable + (f" [default: {default}]" if default else ""),
    )


def question_or_addresses(words: Sequence[str], reverse: Sequence[str], record: str | None = None) -> list[Question]:
    """For a command that takes just one name. Only -x can give it more questions."""
    if record is not None and len(reverse) > 1:
        raise InputError("a recording holds one look-up, so --record takes one -x")
    if reverse and words:
        raise InputError("give NAME or -x ADDRESS, not both")
    if not reverse and not words:
        raise InputError("give a name to look up, as in `strictres example.com`; --help tells more")
    return [(reverse_name(address), PTR) for address in reverse] or [parse_words(_hosts(words))]


def questions_from(
    words: Sequence[str], types: Sequence[str], reverse: Sequence[str], *, at_a_server: bool
) -> list[Question]:
    if reverse:
        names = set(map(reverse_name, reverse))
        questions = parse_questions([*reverse, *words], types)
        if any(asked not in names for asked, _ in questions):
            raise InputError("give NAME or -x ADDRESS, not both; among names, an address needs no -x")
        return questions
    if words:
        return parse_questions(_hosts(words), types)
    if at_a_server:  # as dig does
        return parse_questions(["."], types) if types else [(ROOT, NS)]
    return question_or_addresses(words, reverse)


def _hosts(words: Sequence[str]) -> list[str]:
    """The host of http://mx/ gets a dot, so that it is not taken for a type."""
    return [host if (host := host_of(word)) == word or is_plainly_a_name(host) else f"{host}." for word in words]
