"""Readers for recordings: WFDB, EDF, .vital and tables."""
