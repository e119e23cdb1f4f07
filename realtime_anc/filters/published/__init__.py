"""The algorithms of the papers, one family a file."""
