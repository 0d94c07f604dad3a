"""Seizure prediction with DCGAN augmentation of spectrograms. See docs/studies.md."""

STAGES = ("demo_data", "ingest", "synthesise", "classify", "transfer", "report", "register")
