"""The first input of a run: a guess, or what stored solutions predict."""
