"""The constructions. Each checks its data and builds the maps that the engine applies."""
