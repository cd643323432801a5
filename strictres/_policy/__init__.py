"""The settings as the walk consults them, local and blocked names, and which zones are registries."""

from .policy import Policy

__all__ = ["Policy"]
