"""Seizure prediction with DCGAN augmentation of spectrograms. See docs/study-prediction.md."""

STAGES = ("demo_data", "ingest", "synthesise", "classify", "transfer", "report", "register")
