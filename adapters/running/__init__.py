"""The loop around a simulator, and the places where its replications run."""
