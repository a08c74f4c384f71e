"""Checks on what a gateway sends for one bed, before any of it is believed."""
