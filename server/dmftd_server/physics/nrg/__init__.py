"""The numerical renormalization group for the Anderson impurity model, one z value at a time."""
