"""What each sample sees: the column sweep, the panorama sweep and splats. They give hits only."""
