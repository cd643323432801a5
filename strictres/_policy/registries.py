"""Which zones delegate domains to the public, and so must see no more of a name than the domain that they delegate."""

import functools
from collections.abc import Callable

from .._protocol.names import ROOT, Name, is_within, labels, parent

# Under any top-level domain these are a registry's, as in com.au, even where the list does not know it yet.
_CUSTOMARY = frozenset(b"ac biz co com edu go gob gov gouv info mil ne net nom or org sch".split())

# Address registries hold the reverse zones down to a /8 of IPv4, and to short of a /32 of IPv6.
_REVERSE_DEPTHS = {b"\7in-addr\4arpa\0": 3, b"\3ip6\4arpa\0": 9}


def is_registry(zone: Name) -> bool:
    """The root, a top-level domain, or a public suffix."""
    return parent(zone) == ROOT or _is_public_suffix(zone)


def is_address_registry(zone: Name) -> bool:
    return any(is_within(zone, top) and len(labels(zone)) <= depth for top, depth in _REVERSE_DEPTHS.items())


def _is_public_suffix(zone: Name) -> bool:
    names = labels(zone)
    if len(names) == 2 and names[0] in _CUSTOMARY:
        return True
    text = b".".join(names).decode("latin-1")
    if "xn--" in text:  # the list has these in Unicode, and encoding all of it would take longer than a look-up
        text = ".".join(map(_decoded, names))
    return load_list()(text)


def _decoded(label: bytes) -> str:
    try:
        return label[4:].decode("punycode") if label.startswith(b"xn--") else label.decode("latin-1")
    except UnicodeError:
        return label.decode("latin-1")


@functools.cache
def load_list() -> Callable[[str], bool]:
    """The Public Suffix List. Most names never need it, so it is read on first use."""
    from publicsuffixlist import PublicSuffixList

    return PublicSuffixList(accept_encoded_idn=False).is_public
