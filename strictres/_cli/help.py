"""The layout of --help: the common flags first, the rest under headings, then examples."""

from typing import Any

import click

from .._demo.examples import EXAMPLES

_LISTS = "Lists of names"

# A flag that is not listed here counts as a common one.
GROUPS = {
    _LISTS: "-f --column --concurrency --rate-limit --workers --scheduler --output --resume",
    "As in dig": "-q -c",
    "Recordings": "--record --replay",
    "Workers and state": "--workers --state-dir --control",
    "Serving DNS over TLS": "--listen-tls --tls-cert --tls-key",
    "Logs and metrics": "--log-queries --log-format --trace-zone --trace-failures --metrics --dashboard",
    "Limits on clients": "--max-resolutions --max-client-resolutions --max-tcp-connections --tcp-idle-timeout",
    "Expiring records": "--prefetch --serve-stale --stale-at-once",
    "DNS rebinding": "--strip-private --private-zone",
    "Glue": "--glue --lenient-zone",
    "DNSSEC": "--dnssec --trust-anchor --insecure-zone --sha1-signatures --aggressive-nsec",
    "Local names and blocking": "--local-record --hosts-file --block-list --block-exact --allow-list --allow-name",
    "Where queries go": "--forward --tls-ca --stub --root-hints --allow-upstream",
    "How queries are sent": "-4 -6 --family --timeout --qname-minimisation --minimise-all --two-at-once",
    "Cache": "--cache-size --min-ttl --max-ttl",
}
_COMMON = "Common options"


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
        wanted = {title: flags.split() for title, flags in GROUPS.items() if title != _LISTS or "-f" in rows}
        groups = {title: [rows.pop(flag) for flag in flags if flag in rows] for title, flags in wanted.items()}
        for title, group in ({_COMMON: first + list(rows.values())} | groups).items():
            if group:
                with formatter.section(title):
                    formatter.write_dl(group)


def epilog(*examples: str, demo: bool = True) -> str:
    """The examples that end a command's help. The backspace keeps click from wrapping a paragraph."""
    paragraphs = ["\b\nExamples:\n" + "\n".join(f"  strictres {example}" for example in examples)]
    if demo:
        paragraphs.append(
            "\b\nNames for --demo:\n" + "\n".join(f"  {name:21}{what}" for name, what in EXAMPLES.items())
        )
    return "\n\n".join(paragraphs)
