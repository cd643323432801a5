"""The steps of a planned change, in their safe order.

A resolver caches the DS set, the key set, the NS sets and each record apart, so it may combine an old one with a new
one. One rule gives every order and every wait: publish a thing, and wait until no cache can lack it, before anything
relies on it; and withdraw it only when nothing that relies on it can be left in a cache.
"""

from collections.abc import Collection, Iterable, Iterator

from ..._dnssec.keys import DIGEST_TYPES, ds_tag, is_ksk, key_tag, make_ds
from ..._protocol.codes import DNSKEY, DS
from ..._protocol.glue import GlueKind, NameServer
from ..._protocol.names import ROOT
from ..._protocol.text import command_text, counted, name_text, rdata_text
from ..._registries import registrar_of
from ..reports import Step
from .situation import Keys, Situation

_OLD, _NEW, _OPERATOR = "the old provider", "the new provider", "the zone's operator"
_PARENT_TTL = "the TTL of the parent's NS records and glue"
_OLD_TTLS_UNSEEN = "; if the old provider had longer TTLs, go by those"


def wait_text(seconds: int) -> str:
    """A wait is never rounded, since that could shorten it."""
    units = (("day", 86400), ("hour", 3600), ("minute", 60))
    unit, size = next(((unit, size) for unit, size in units if seconds and not seconds % size), ("second", 1))
    return counted(seconds // size, unit)


class Steps:
    def __init__(self, situation: Situation) -> None:
        self._now, self._zone, self._proposal = situation, situation.zone, situation.proposal
        self._registrar = registrar_of(situation.zone)

    def of_a_move(self, *, is_copied: bool) -> Iterator[Step]:
        now, names = self._now, dict.fromkeys(name_text(name) for name, _ in self._proposal.servers)
        action = f"Serve a whole copy of the zone, with NS records for {_joined(names)} and no others."
        action += " From now on, make each change of a record in both copies." * bool(now.change.old)
        yield Step(_NEW, action, done=is_copied)
        if now.ds_anywhere and not now.new_keys:
            return  # the rest depends on how the new copy is signed
        if now.validates and now.final_ds and now.shares_algorithms:
            yield from self._move_signed()
        elif now.is_bogus and now.final_ds:  # it fails already, so no wait protects anybody
            yield self._set_ds(now.final_ds)
            yield from self._hand_over()
        else:
            yield from self._move_unsigned()

    def _move_signed(self) -> Iterator[Step]:
        """The providers exchange their ZSKs, under the DS records of both (RFC 6781 section 4.3.5.1, RFC 8901)."""
        now, final = self._now, self._now.final_ds
        old_zsks, new_zsks = (_union(copy.zsks for copy in copies) for copies in (now.old_keys, now.new_keys))
        spare = _union(copy.published - copy.ksks - new_zsks for copy in now.new_keys)
        both = self._with_one_digest(final | now.ds_anywhere)
        has_other_keys = bool(spare or both - final) if now.is_delegated else len({*now.old_keys, *now.new_keys}) > 1
        if not has_other_keys and final == now.ds_everywhere:
            yield from self._hand_over()
            return
        yield self._publish(_OLD, _NEW, new_zsks, now.old_keys)
        yield self._publish(_NEW, _OLD, old_zsks | new_zsks, set(now.new_keys) - set(now.old_keys))
        reason = f"the longer of the TTLs of the DS ({wait_text(now.ds_ttl)}) and the keys ({wait_text(now.key_ttl)})"
        action = f"Add {_records(DS, both - now.ds_everywhere or final)} to the DS records, and keep the others."
        wait = max(now.ds_ttl, now.key_ttl)
        yield Step(self._registrar, action, wait, reason, both <= now.ds_everywhere)
        yield from self._hand_over("records that the old provider signed" * bool(now.leaving or now.is_delegated))
        if both - final or now.is_delegated:
            yield self._set_ds(final)
        if now.leaving or now.is_delegated:
            action = "Remove the old provider's keys from the key set, and none of your own."
            yield Step(_NEW, action, done=now.is_delegated and not spare)

    def _move_unsigned(self) -> Iterator[Step]:
        """A signed zone goes insecure for the time of the move (RFC 6781 section 4.3.5.2)."""
        now = self._now
        may_have_had_ds = not now.is_delegated and _union(copy.ksks for copy in now.old_keys)
        if now.ds_anywhere or may_have_had_ds:
            yield self._remove_ds()
        if gets_ds := now.final_ds and self._proposal.ds_set:
            yield from self._share_zsks()
        outlasting = "the old provider's records" if now.leaving or now.is_delegated else "unsigned records"
        yield from self._hand_over(outlasting if _union(copy.ksks for copy in now.new_keys) else "")
        if gets_ds:
            yield self._set_ds(now.final_ds)
        elif ksks := _union(copy.ksks for copy in now.new_keys):
            flags = [word for key in sorted(ksks) for word in ("--ds", rdata_text(DS, make_ds(self._zone, key)))]
            command = command_text(["strictres", "check", name_text(self._zone), *flags])
            yield Step("the zone's owner", f"To have the zone validated, plan its DS with `{command}`, and no sooner.")

    def _hand_over(self, outlasting: str = "") -> Iterator[Step]:
        """`outlasting` is what must have left the caches before the next step.

        A resolver may follow the parent's old referral at the last moment, and then keep the NS records that it finds
        there, so the two TTLs add up. Some renew those for as long as the old servers answer.
        """
        now, referral = self._now, self._proposal.referral(self._zone, ROOT)
        servers = (
            name_text(server.name) + f" (glue {', '.join(server.glue)})" * _has_glue(server)
            for server in referral.servers
        )
        action = f"Set the name servers of {name_text(self._zone)} to {_joined(servers)}"
        action += "" if action.endswith(".") else "."
        if not now.leaving and not now.is_delegated:
            waits = (now.parent_ttl, _PARENT_TTL if now.parent_ttl else ""), self._until_gone(outlasting)
            yield Step(self._registrar, action, *max(waits))
            return
        reason = f"{_PARENT_TTL} ({wait_text(now.parent_ttl)}), "
        reason += f"plus that of the zone's own NS records ({wait_text(now.child_ttl)})"
        reason += _OLD_TTLS_UNSEEN * now.is_delegated
        action += " The old servers must go on serving the zone, with the new NS records if they can."
        yield Step(self._registrar, action, now.parent_ttl + now.child_ttl, reason, now.is_delegated)
        where = (
            _joined(dict.fromkeys(server.address for server in now.leaving))
            or "any server that the parent no longer lists"
        )
        yield Step(_OLD, f"Stop serving the zone at {where}.", *self._until_gone(outlasting))

    def of_new_ds(self) -> Iterator[Step]:
        """A first DS, or a double-signature rollover of the KSK (RFC 6781 section 4.1.2).

        A new algorithm comes in by the liberal approach of RFC 6781 section 4.1.4; RFC 6840 section 5.11.
        """
        now, planned = self._now, frozenset(self._proposal.ds_set)
        signing = now.keys_under(now.heeded(planned), _union(copy.ksks for copy in now.new_keys))
        tags = _keys(map(key_tag, signing) if now.are_keys_ready else map(ds_tag, planned - now.ds_anywhere or planned))
        publish, is_ready = f"Publish {tags} on every server, and sign the key set with it", now.are_keys_ready
        # A spare DS needs no preparation, unless its digest type may put the others out of use (RFC 4509 section 3).
        is_spare = planned > now.ds_anywhere and {ds[3:4] for ds in planned} == {ds[3:4] for ds in now.ds_anywhere}
        if not now.validates:  # where the zone fails already, no wait protects anybody
            yield from self._share_zsks()
            wait = self._until_gone("" if now.is_bogus else "unsigned records")
            yield Step(_OPERATOR, f"{publish}, and all records with its algorithm.", *wait, is_ready)
        elif not {ds[2] for ds in planned} <= {ds[2] for ds in now.ds_anywhere}:
            wait = self._until_gone("records with only the old signatures")
            yield Step(_OPERATOR, f"{publish}, and all records with its algorithm. Keep the old keys.", *wait, is_ready)
        elif not (is_ready and is_spare):
            yield Step(_OPERATOR, f"{publish} and with the old key.", now.key_ttl, "the TTL of the keys", is_ready)
        yield from self._retire_keys(planned)

    def _retire_keys(self, planned: frozenset[bytes]) -> Iterator[Step]:
        now = self._now
        signing = _union(copy.ksks for copy in now.old_keys)
        # Some signers sign the key set with the ZSK too, and that key is not the one being rolled.
        old = {key for key in signing if is_ksk(key)} | now.keys_under(now.ds_anywhere, signing)
        old -= now.keys_under(planned, signing)
        zsks, algorithms = _union(copy.zsks for copy in now.old_keys), {ds[2] for ds in planned}
        if not (old and now.validates):
            yield self._set_ds(planned)
            return
        yield self._set_ds(planned, waits=True)
        if any(key[3] in algorithms for key in old & zsks):  # one key does both jobs, so it is a ZSK rollover too
            action = f"Sign all records with the new key too, and not only with {_keys(map(key_tag, old & zsks))}."
            is_done = all(copy.zsks - old for copy in now.old_keys)
            yield Step(_OPERATOR, action, *self._until_gone("records that only the old key signed"), is_done)
        old |= {key for key in zsks if key[3] not in algorithms}
        yield Step(_OPERATOR, f"Remove {_keys(map(key_tag, old))} from the zone, with the signatures.")

    def of_going_insecure(self) -> Iterator[Step]:
        yield self._remove_ds()
        is_unsigned = {bool(copy.published) for copy in self._now.old_keys} == {False}
        yield Step(_OPERATOR, "Stop signing the zone, and remove its keys.", done=is_unsigned)

    def _remove_ds(self) -> Step:
        now, action = self._now, f"Remove every DS record of {name_text(self._zone)} The zone must stay signed for now."
        if now.ds_anywhere:
            return Step(self._registrar, action, now.ds_ttl, "the TTL of the DS")
        reason = f"the TTL of the DS, if there was one; that can no longer be seen, so this is {_PARENT_TTL}"
        return Step(self._registrar, action, now.parent_ttl, reason, done=True)

    def _set_ds(self, ds_set: frozenset[bytes], *, waits: bool = False) -> Step:
        now, action = self._now, f"Set the DS records to {_records(DS, ds_set)}, and remove any others."
        wait = (now.ds_ttl, "the TTL of the DS") if waits else (0, "")
        return Step(self._registrar, action, *wait, ds_set == now.ds_everywhere == now.ds_anywhere)

    def _publish(self, party: str, other: str, keys: frozenset[bytes], copies: Collection[Keys]) -> Step:
        missing = _union(keys - copy.published for copy in copies)
        action = f"Add {other}'s zone-signing keys to the key set"
        return Step(party, f"{action}: {_records(DNSKEY, missing)}." if missing else f"{action}.", done=not missing)

    def _share_zsks(self) -> Iterator[Step]:
        """Before a zone with several signers gets a DS, each must have the others' ZSKs (RFC 8901 section 6.2)."""
        copies = [copy for copy in self._now.new_keys if copy.zsks]
        if len({copy.zsks for copy in copies}) > 1:
            yield self._publish("each provider", "every other provider", _union(copy.zsks for copy in copies), copies)

    def _with_one_digest(self, ds_set: frozenset[bytes]) -> frozenset[bytes]:
        """Validators may heed only the strongest digest type (RFC 4509 section 3), so each KSK needs a DS of that."""
        now = self._now
        best = max(ds[3] for ds in ds_set if ds[3:] and ds[3] in DIGEST_TYPES)
        keys = now.keys_under(ds_set, _union(copy.ksks for copy in (*now.old_keys, *now.new_keys)))
        return ds_set | {make_ds(self._zone, key, best) for key in keys}

    def _until_gone(self, what: str) -> tuple[int, str]:
        ttl = self._now.largest_ttl
        reason = f"the largest TTL seen, since caches may hold {what}; if any record had a longer one, go by that"
        return (ttl, reason) if what and ttl else (0, "")


def _has_glue(server: NameServer) -> bool:
    return server.kind is GlueKind.IN_DOMAIN and bool(server.glue)


def _union(sets: Iterable[frozenset[bytes]]) -> frozenset[bytes]:
    return frozenset[bytes]().union(*sets)


def _joined(items: Iterable[str]) -> str:
    *others, last = [*items] or [""]
    return f"{', '.join(others)} and {last}" if others else last


def _keys(tags: Iterable[int]) -> str:
    return _joined(f"key {tag}" for tag in sorted(set(tags)))


def _records(rdtype: int, rdatas: Iterable[bytes]) -> str:
    """The key or the digest is written in one piece, as the forms of registrars and providers want it."""
    records = (rdata_text(rdtype, rdata).split() for rdata in sorted(rdatas))
    return _joined(f"`{' '.join(fields[:3])} {''.join(fields[3:])}`" for fields in records)
