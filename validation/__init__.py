"""Slow physics checks against exact results and other codes. `python -m validation` runs them."""
