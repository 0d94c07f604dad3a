"""Scalp EEG to depth EEG. See docs/study-translation.md."""

STAGES = ("demo_data", "ingest", "cross_validate", "train", "report", "register")
