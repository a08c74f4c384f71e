"""Recordings run through the same core as the live service, and the result that `analyze` writes."""
