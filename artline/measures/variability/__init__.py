"""Pulse rate variability and the stress index, from the intervals between beats."""
