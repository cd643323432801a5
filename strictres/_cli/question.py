"""The questions on a command line."""

from collections.abc import Sequence

import click

from .._errors import InputError
from .._input.questions import reverse_name
from .._input.words import parse_questions, parse_words
from .._protocol.codes import NS, PTR
from .._protocol.names import ROOT
from .._resolver import Question

words_argument = click.argument("words", nargs=-1, metavar="NAME [TYPE]")
reverse_option = click.option("-x", "reverse", metavar="ADDRESS", help="Look up the name of this address.")


def question_from(words: Sequence[str], reverse: str | None) -> Question:
    """For a command that takes just one."""
    if reverse is not None and words:
        raise InputError("give NAME or -x ADDRESS, not both")
    if reverse is None and not words:
        raise InputError("give a name to look up, as in `strictres example.com`; --help tells more")
    return parse_words(words) if reverse is None else (reverse_name(reverse), PTR)


def questions_from(
    words: Sequence[str], types: Sequence[str], reverse: str | None, *, at_a_server: bool
) -> list[Question]:
    if reverse is not None:
        name = reverse_name(reverse)
        questions = parse_questions([reverse, *words], types)
        if any(asked != name for asked, _ in questions):
            raise InputError("give NAME or -x ADDRESS, not both; among names, an address needs no -x")
        return questions
    if words:
        return parse_questions(words, types)
    if at_a_server:  # as dig does
        return parse_questions(["."], types) if types else [(ROOT, NS)]
    return [question_from(words, reverse)]
