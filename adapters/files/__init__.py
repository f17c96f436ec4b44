"""The one place that reads users' files, and the rows that are written for them."""
