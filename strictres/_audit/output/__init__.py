"""A report for people: on a terminal (`text`), as a page with a picture, or as a graph."""
