"""Solving a model: ODEs, Gillespie runs, the master equation and networks."""
