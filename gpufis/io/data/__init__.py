"""Reading users' heights, with their coordinates and their missing values."""
