"""The searches that work in generations, and the loop that they share."""
