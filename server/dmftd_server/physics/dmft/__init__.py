"""The DMFT map (Sec. II of the paper), and the vector that is mixed (Sec. IV)."""
