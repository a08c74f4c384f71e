"""Making weights: labels, examples, and the three stages of learning."""
