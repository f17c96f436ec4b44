"""BayesianSearch, and the choice of designs that it shares with AutoSearch."""
