"""Seizure onset zone: biomarkers against an autoencoder's features. See docs/study-soz.md."""

STAGES = ("demo_data", "ingest", "biomarkers", "autoencoder", "experiments", "report", "register")
