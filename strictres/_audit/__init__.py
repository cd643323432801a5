"""Audits, live and offline.

why          one name: its `path`, a check of each zone on it, which findings have `relevance`, and its `reach`
check        one zone: a `study` of the referrals (`inquiry`, `parents`) and of its own servers (`survey`, `visit`),
             then a `conclusion`, which sends no query (`servers`, `trust`, `ds_records`)
zone_check   every delegation in a parent's zone file
reports      what the live audits come to;  verdict  that in a few sentences;  output  that for people
"""
