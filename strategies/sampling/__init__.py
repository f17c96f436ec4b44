"""How many designs to draw, and where."""
