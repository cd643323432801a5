"""The layout of --help: the common flags first, the rest under headings, then examples."""

import textwrap
from collections import Counter
from typing import Any

import click

from .._demo.examples import EXAMPLES

_COMMON, _LISTS = "Common options", "Lists of names"
_HELP_ALL = "Explain every option, and exit."


class Command(click.Command):
    """`common` names the flags that this command lists first, although they belong to a group."""

    def __init__(self, *arguments: Any, common: str = "", **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._common = common.split()

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Of a repeated flag, the last one counts, so that an alias can be overruled. But that must not go unsaid."""
        order = [] if ctx.resilient_parsing else self.make_parser(ctx).parse_args(list(args))[2]
        for option, count in Counter(order).items():
            if count > 1 and isinstance(option, click.Option) and not (option.multiple or option.is_flag):
                from .terminal import warn  # here, for a quick start

                warn(f"{option.opts[0]} is given {count} times, and only the last one counts")
        return super().parse_args(ctx, args)

    def sections(self, ctx: click.Context) -> dict[str, list[click.Option]]:
        """The options under each heading."""
        options = [option for option in self.get_params(ctx) if isinstance(option, click.Option)]
        rows = {option.opts[0]: option for option in options if not option.hidden}
        first = [rows.pop(flag) for flag in self._common]
        # The --workers of `serve` have nothing to do with lists.
        wanted = {title: flags for title, flags in _flags_by_heading().items() if title != _LISTS or "-f" in rows}
        groups = {title: [rows.pop(flag) for flag in flags if flag in rows] for title, flags in wanted.items()}
        groups = {title: group for title, group in groups.items() if group}
        return {_COMMON if groups else "Options": first + list(rows.values())} | groups

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, options in self.sections(ctx).items():
            with formatter.section(title):
                formatter.write_dl([row for option in options if (row := option.get_help_record(ctx))])


class BriefCommand(Command):
    """For a command with very many flags. --help explains those in `brief` on one screen, and only names the others."""

    def __init__(self, *arguments: Any, brief: dict[str, str], **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._brief = brief | {"--help-all": _HELP_ALL}
        flag = click.Option(
            ["--help-all"], is_flag=True, is_eager=True, expose_value=False, callback=self._show_all, help=_HELP_ALL
        )
        self.params.append(flag)

    def _show_all(self, ctx: click.Context, parameter: click.Parameter, wanted: bool) -> None:
        if wanted and not ctx.resilient_parsing:
            super().format_help(ctx, formatter := ctx.make_formatter())
            print(formatter.getvalue(), end="")
            ctx.exit()

    def format_help(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        self.format_usage(ctx, formatter)
        formatter.write_paragraph()
        with formatter.indentation():
            formatter.write_text((self.help or "").partition("\n\n")[0])
        with formatter.section(_COMMON):
            formatter.write_dl(list(self._brief.items()))
        formatter.write_paragraph()
        with formatter.indentation():
            formatter.write_text((self.epilog or "").partition("\n\n")[0])
        shown = {usage.split()[0] for usage in self._brief}
        others = [
            name for group in self.sections(ctx).values() for each in group for name in each.opts + each.secondary_opts
        ]
        names = ", ".join(name for name in others if name not in shown)
        with formatter.section("Other options, which --help-all explains"):
            lines = textwrap.wrap(names, formatter.width - 2, break_on_hyphens=False, break_long_words=False)
            formatter.write("".join(f"  {line}\n" for line in lines))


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
