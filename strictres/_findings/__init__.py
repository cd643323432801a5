"""Findings: the defects that the resolver and the audits report. Nothing here does any I/O.

finding        a finding, its facts, and how its message is made from them
catalogue      what an entry says, and how code asks what kind a finding is. Read it first.
kinds/         the entries, as named constants
traits         what kinds of different codes have in common
missing_glue   whose fault it is that a referral lacks glue
causes         which finding is the root cause, which are its symptoms, and which can be told as one
"""
