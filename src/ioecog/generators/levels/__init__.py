"""What models are built of. A window is split into three levels, from coarse to fine.

- Its *code* is one vector that describes the whole window: amplitude, spectrum, burstiness...
- Its *envelopes* say how loud each frequency band is in each frame of about 75 ms.
- Its *waveform* is the signal with its spectrum half flattened, so that fast events count too.

`analysis` makes the levels, and turns a waveform back into a signal. `codes` draws new codes.
`models.pulse_gan` says how the other modules fit together.
"""
