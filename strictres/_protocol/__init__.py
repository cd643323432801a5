"""The DNS itself, with no I/O and no clock: wire format, reading a reply, the glue rules, findings."""
