"""What a synthetic cohort has besides signals: where its labels lie, and what it says of itself."""
