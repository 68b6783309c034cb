"""Surfaces through points that lie on no grid."""
