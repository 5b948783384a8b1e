"""Reproduction numbers, their sensitivity, equilibria and bifurcations."""
