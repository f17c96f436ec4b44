"""What replications say about means, noise and limits, for whichever method asks."""
