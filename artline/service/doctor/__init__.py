"""The checks of `artline doctor`."""
