"""Sliders and a live plot, generated from a model, that run in a static page."""
