"""Expressions that users write: parsed into trees, then evaluated, differentiated or compiled."""
