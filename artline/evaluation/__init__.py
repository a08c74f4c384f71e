"""Score artline beside a plain monitor: on labelled recordings, or on simulated illness laid over real beats."""
