"""Scenes: their settings, their files, and what they ask the renderer to draw."""
