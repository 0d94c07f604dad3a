"""The spikes and ripples that `pulse_gan` places, and therefore knows.

In training, `finding` takes them out of the recorded windows (`spike_fit`, `ripple_fit`). A
window's `rates` go into its code, and the `law` learns the rest: when events come (`timing`) and
what they look like (`marks`, `shapes`). In sampling, `drawing` draws new ones. Their sum over time
is their `tracks`, and `table` lists them.
"""
