"""Response surface methodology: local designs, polynomial fits, and the steps they suggest."""
