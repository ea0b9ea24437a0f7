"""The numerical renormalization group for any site in a bath, one z value at a time."""
