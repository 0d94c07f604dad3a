"""Scalp EEG to depth EEG. See docs/study-translation.md."""
