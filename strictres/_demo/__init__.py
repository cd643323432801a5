"""A small DNS tree in memory, for --demo and for the tests."""
