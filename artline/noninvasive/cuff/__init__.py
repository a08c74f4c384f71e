"""Oscillometric blood pressure from the raw pressure in a cuff."""
