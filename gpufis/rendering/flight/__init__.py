"""A surface from any point, near or far, drawn from nested lattices round the eye."""

from gpufis.engine.program import Program

RINGS, SWEEP, SHADE = PROGRAMS = tuple(
    Program.of(f"rendering/flight/{name}.cu") for name in ("rings", "sweep", "shade")
)
