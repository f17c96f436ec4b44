"""Where a run's results come from: its own replications at each level, and earlier ones."""
