"""What callers of the Python interface hand over: arrays, MNE objects and paths."""
