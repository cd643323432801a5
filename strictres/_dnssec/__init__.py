"""DNSSEC validation (RFC 4033 to 4035, RFC 5155, RFC 6840), given a way to fetch DS and DNSKEY records."""
