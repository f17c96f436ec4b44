"""The one model behind the default search, its result and `explain`."""
