"""The allocators, one rule a file, with the indices that two of them use."""
