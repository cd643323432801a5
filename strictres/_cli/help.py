"""The layout of --help: the common flags first, the rest under headings, then examples."""

from typing import Any

import click

from .._demo.examples import EXAMPLES

_COMMON, _LISTS = "Common options", "Lists of names"


class Command(click.Command):
    """`common` names the flags that this command lists first, although they belong to a group."""

    def __init__(self, *arguments: Any, common: str = "", **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._common = common.split()

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [option for option in self.get_params(ctx) if isinstance(option, click.Option)]
        rows = {option.opts[0]: row for option in options if (row := option.get_help_record(ctx))}
        first = [rows.pop(flag) for flag in self._common]
        # The --workers of `serve` have nothing to do with lists.
        wanted = {title: flags for title, flags in _flags_by_heading().items() if title != _LISTS or "-f" in rows}
        groups = {title: [rows.pop(flag) for flag in flags if flag in rows] for title, flags in wanted.items()}
        for title, group in ({_COMMON: first + list(rows.values())} | groups).items():
            if group:
                with formatter.section(title):
                    formatter.write_dl(group)


def _flags_by_heading() -> dict[str, list[str]]:
    """Each setting names its own heading. A flag that has none counts as a common one."""
    from .._config.settings import Group, ServerSettings, Settings, definitions  # here, for a quick start

    settings = definitions(ServerSettings) + definitions(Settings)
    places = {setting.name: place for place, setting in enumerate(settings)}
    settings.sort(key=lambda setting: (places[setting.listed_after or setting.name], bool(setting.listed_after)))
    flags: dict[str, list[str]] = {
        _LISTS: ["-f", "--column", "--concurrency", "--rate-limit", "--workers", "--scheduler", "--output", "--resume"],
        "As in dig": ["-q", "-c"],
        "Recordings": ["--record", "--replay"],
        **{group: [f"--{setting.key}" for setting in settings if setting.group is group] for group in Group},
    }
    flags[Group.SENDING][:0] = ["-4", "-6"]  # they are short for --family
    return flags


def epilog(*examples: str, demo: bool = True) -> str:
    """The examples that end a command's help. The backspace keeps click from wrapping a paragraph."""
    paragraphs = ["\b\nExamples:\n" + "\n".join(f"  strictres {example}" for example in examples)]
    if demo:
        paragraphs.append(
            "\b\nNames for --demo:\n" + "\n".join(f"  {name:21}{what}" for name, what in EXAMPLES.items())
        )
    return "\n\n".join(paragraphs)
