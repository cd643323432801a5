"""Audits, live and offline.

why          one name: its `path`, a check of each zone on it, which findings have `relevance`, and its `reach`
check        one zone: a `study` of the referrals (`parent_survey`, `parents`), of its own servers (`survey`, `visit`)
             and of its `trust`, then a `conclusion`, which sends no query (`servers`, `visit_faults`, `judge`,
             `ds_records`)
zone_file    every delegation in a parent's zone file
reports      what the live audits come to;  verdict  that in a few sentences;  output  that for people
"""
