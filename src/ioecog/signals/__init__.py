"""Windows, the one data type between stages, with their checks and plain measures."""
