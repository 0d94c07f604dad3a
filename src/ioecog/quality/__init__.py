"""The quality gates, and what they measure."""
