"""The answers of analyses, in the user's unit of energy: one module for each kind."""
