"""The end of each command's help."""

from .._demo.examples import EXAMPLES


def epilog(*examples: str, demo: bool = True) -> str:
    """A paragraph that starts with a backspace is one that click does not wrap."""
    paragraphs = ["\b\nExamples:\n" + "\n".join(f"  strictres {example}" for example in examples)]
    if demo:
        paragraphs.append(
            "\b\nNames for --demo:\n" + "\n".join(f"  {name:21}{what}" for name, what in EXAMPLES.items())
        )
    return "\n\n".join(paragraphs)
