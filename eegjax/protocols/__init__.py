"""How a score comes about: splits, injected label faults, metrics and the control."""
