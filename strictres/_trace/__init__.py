"""Events, for people: as a tree, a log, a graph or a page; and recordings that can be replayed."""
