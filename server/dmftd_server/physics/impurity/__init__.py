"""The impurity step of the loop. `solver.solve` is the way in."""
