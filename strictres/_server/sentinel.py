"""The root key trust anchor sentinel (RFC 8509)."""

from .._policy import Policy
from .replies import Content
from .requests import Request

PREFIX = b"root-key-sentinel-"


def sentinel_content(content: Content, request: Request, policy: Policy) -> Content:
    """For a query whose first label starts with PREFIX."""
    return content
