"""The numbers of the DNS, as plain integers: dnspython's enumerations are slow to import and to compare."""

IN = 1

# Record types.
A = 1
NS = 2
CNAME = 5
SOA = 6
PTR = 12
HINFO = 13
MX = 15
AAAA = 28
DNAME = 39
OPT = 41
DS = 43
RRSIG = 46
NSEC = 47
DNSKEY = 48
NSEC3 = 50
SVCB = 64
HTTPS = 65
NXNAME = 128  # RFC 9824
IXFR = 251
AXFR = 252
ANY = 255

# Header flags.
QR = 0x8000
OPCODE = 0x7800
AA = 0x0400
TC = 0x0200
RD = 0x0100
RA = 0x0080
AD = 0x0020
CD = 0x0010
RCODE = 0x000F

# EDNS.
DO = 0x8000
PADDING = 12
EXTENDED_ERROR = 15

# Response codes.
NOERROR = 0
FORMERR = 1
SERVFAIL = 2
NXDOMAIN = 3
NOTIMP = 4
REFUSED = 5
YXDOMAIN = 6
BADVERS = 16


def is_resolvable(rdtype: int) -> bool:
    """Whether a question of this type asks for data; the others are meta-types (RFC 6895 section 3.1)."""
    return rdtype not in (0, OPT) and not 128 <= rdtype < ANY
