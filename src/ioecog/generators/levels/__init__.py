"""What models are built of: a window's code, envelopes and waveform, and their networks."""
