"""From traces to windows: montage, filters, cuts, duplicates and splits."""
