"""Estimates with their intervals, which privacy and evaluation share."""
