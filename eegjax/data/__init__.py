"""Files to trials: one reader per format, trial tables and the simulator."""
