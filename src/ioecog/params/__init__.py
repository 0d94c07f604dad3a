"""`params.yaml` as typed, validated settings. Defaults and descriptions live here alone."""
