"""Audits, live and offline.

why          one name: its path, and a check of each zone that it lies in;  verdict  that in a few sentences
check        one zone: the referrals (`parents`), the servers' names (`hosts`), its own servers (`survey`), `trust`
zone_check   every delegation in a parent's zone file
reports      what the live audits come to;  output  that for people
"""
