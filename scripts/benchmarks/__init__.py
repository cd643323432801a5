"""The larger pieces of scripts/benchmark.py."""

import warnings

warnings.filterwarnings("ignore", "DSA is deprecated")  # raised by importing dns.dnssec
