"""The settings as the walk consults them, local names, and which zones are registries."""

from .policy import Policy

__all__ = ["Policy"]
