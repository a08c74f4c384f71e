"""Pressure estimated from the PPG, relative to a calibration. See docs/cuffless.md."""
