"""The example station, and the day that a demo runs."""

from pathlib import Path

EXAMPLE_STATION = Path(__file__).with_name("heathfield.yaml")
EXAMPLE_DAY = Path(__file__).with_name("heathfield.day.yaml")
