"""Strips and grids: contacts that share signal, bursts and spikes as real neighbours do."""
