"""The options of a fit, apart from the encoder so that the command line loads them quickly."""

MAP_MODES = "auto", "always", "never"
"""Whether a fit uses scales other than 0."""
USUAL_TOLERANCE = 0.01
"""The default RMS error, as a fraction of the heights' range."""
