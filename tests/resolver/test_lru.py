"""The entries and cachetools' record of their sizes stay in step."""

from strictres._cache.lru import Lru


def filled(most=6):
    lru = Lru(most, len)
    for key in "abc":
        lru.put(key, key * 2)
    return lru


def test_a_use_saves_an_entry_from_eviction_and_a_peek_does_not():
    lru = filled()
    assert (lru.use("a"), lru.peek("b"), lru.use("z")) == ("aa", "bb", None)
    lru.put("d", "dd")
    assert (list(lru.oldest_first()), lru.peek("b"), len(lru), lru.bytes_used) == (["c", "a", "d"], None, 3, 6)


def test_an_entry_that_grows_may_evict_its_own_former_self():
    lru = filled()
    lru.put("a", "aaaaa")
    assert ({key: lru.peek(key) for key in lru}, lru.bytes_used) == ({"a": "aaaaa"}, 5)


def test_a_value_that_can_never_fit_takes_the_old_one_with_it():
    lru = filled()
    lru.put("a", "a" * 7)
    assert (list(lru), lru.bytes_used) == (["b", "c"], 4)


def test_a_revision_counts_as_a_use_and_revives_nothing():
    lru = filled()
    lru.revise("a", "AA")
    lru.revise("z", "ZZ")
    assert [lru.peek(key) for key in lru.oldest_first()] == ["bb", "cc", "AA"]


def test_a_smaller_cache_takes_over_the_most_recently_used():
    lru = filled()
    lru.use("a")
    new, old = lru.handed_over(Lru(4, len))
    assert (list(new.oldest_first()), len(old), old.bytes_used) == (["c", "a"], 0, 0)
