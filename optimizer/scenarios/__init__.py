"""Steady states that a station can serve, for commissioning and for inventing demand."""
