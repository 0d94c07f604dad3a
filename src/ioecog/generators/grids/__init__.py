"""Strips and grids: contacts that share signal, bursts and spikes as real neighbours do.

A *sheet* is the signals of one strip or grid at one time.
"""
