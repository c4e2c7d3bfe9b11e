"""The demo: an example station, a simulated plant and the real service."""
