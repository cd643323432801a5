"""What the shell offers for a word that is no flag. Nothing here sends a query or reads a file."""

from collections.abc import Iterable

import click
import dns.rdatatype
from click.shell_completion import CompletionItem

from .._protocol.codes import is_resolvable

_COMMON_TYPES = "A AAAA CNAME MX NS TXT SOA SRV PTR CAA HTTPS DS DNSKEY TLSA"
_OBSOLETE = ("MB", "MD", "MF", "MG", "MINFO", "MR")  # they would stand in the way of MX


def fitting(typed: str, words: Iterable[str]) -> list[CompletionItem]:
    return [CompletionItem(word) for word in words if word.startswith(typed)]


def types(context: click.Context, parameter: click.Parameter, typed: str) -> list[CompletionItem]:
    """In the case that was typed. Before the first letter only the common ones are offered, since there are 80."""
    known = [dns.rdatatype.to_text(rdtype) for rdtype in dns.rdatatype.RdataType if is_resolvable(rdtype)]
    names = dict.fromkeys(_COMMON_TYPES.split() + [name for name in known if typed and name not in _OBSOLETE])
    return fitting(typed, map(str.lower, names)) if typed.islower() else fitting(typed.upper(), names)


def question(context: click.Context, parameter: click.Parameter, typed: str) -> list[CompletionItem]:
    """For NAME [TYPE]. The words are not counted, since bash splits them at each '@', ':' and '='."""
    words = [word for key in ("words", "reverse", "names") for word in context.params.get(key) or ()]
    has_a_name = any(not word.startswith(("@", "+")) for word in words)
    return types(context, parameter, typed) if has_a_name and not separator_before(context) else []


def separator_before(context: click.Context) -> str:
    """In bash, `@dns` arrives as the two words `@` and `dns`, and the second must not be completed to a type."""
    last: str = (context.params.get("words") or [""])[-1]
    return "" if last.strip("@:=") else last


def question_or_server(context: click.Context, parameter: click.Parameter, typed: str) -> list[CompletionItem]:
    if typed.startswith("@") or separator_before(context) == "@":
        return fitting("@" + typed.removeprefix("@"), ["@system"])
    return question(context, parameter, typed)
