"""Learning from measurements: state estimation, fitting and identifiability."""
