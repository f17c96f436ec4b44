"""AutoSearch and its parts."""
