"""The types that all parts share: inputs to the core, events from it, and their public JSON."""
