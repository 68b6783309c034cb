"""The renderer. docs/architecture.md describes its stages, each of which is a package here."""
