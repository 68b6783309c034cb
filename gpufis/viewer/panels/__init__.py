"""What Dear ImGui draws: the panel, the timeline, the dialogs and the overlay."""
