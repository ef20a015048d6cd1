"""One short file for each route, written in the algebra of encodings."""
