"""Detectors of spikes and ripples. Each reads one unbroken trace; `scanning` does the rest."""
