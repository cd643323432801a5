"""Flags, made from the definitions of the settings."""

from collections.abc import Callable
from typing import Any

import click
from click.shell_completion import CompletionItem

from .._assemble import load_policy
from .._config.settings import Definition, Settings, definitions
from .._dnssec import crypto
from .._errors import InputError
from .._policy import Policy
from .terminal import warn

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

FILE = click.Path(allow_dash=True, readable=False)  # for completion; the one reader reports what is wrong with it

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object a line.")
column_option = click.option("--column", metavar="NAME|NUMBER", help="With -f, the CSV column that holds the names.")


class _Setting(click.Option):
    pass


class Command(click.Command):
    """Its help lists the settings, which most commands share, after its own options."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [option for option in self.get_params(ctx) if isinstance(option, click.Option)]
        for title, are_settings in (("Options", False), ("Settings", True)):
            chosen = (option for option in options if isinstance(option, _Setting) == are_settings)
            with formatter.section(title):
                formatter.write_dl([row for option in chosen if (row := option.get_help_record(ctx))])


def setting_options(*kinds: type[Any]) -> Decorator:
    """Add a flag for each setting. Pass the command's remaining arguments to `given_settings`."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        options: list[Decorator] = [
            click.option("--config", type=FILE, metavar="FILE", help="Read settings from this TOML file.")
        ]
        options += [_option(setting) for kind in kinds for setting in definitions(kind)]
        options += [click.option(f"-{n}", f"only_{n}", is_flag=True, help=f"Query over IPv{n} only.") for n in (4, 6)]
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
    """For a command that shows round trips, in which no import may count."""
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
        choices = setting.metavar.split("|") if "|" in setting.metavar else []
        return [CompletionItem(choice) for choice in choices if choice.startswith(typed)]

    if isinstance(setting.default, bool):
        text = setting.help + (" [default: on]" if setting.default else "")
        return click.option(f"{flag}/--no-{setting.key}", setting.name, cls=_Setting, default=None, help=text)
    default = " and ".join(setting.default) if isinstance(setting.default, tuple) else setting.default
    return click.option(
        flag,
        setting.name,
        cls=_Setting,
        metavar=setting.metavar,
        multiple=setting.repeatable,
        callback=check,
        shell_complete=complete,
        help=setting.help + " Repeatable." * setting.repeatable + (f" [default: {default}]" if default else ""),
    )
