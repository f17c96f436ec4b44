"""What a search's replications say of its variables, whichever method chose them."""
