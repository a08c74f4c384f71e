"""Fetch the public recordings from their publishers, and lay them out as the tests and benchmarks expect."""
