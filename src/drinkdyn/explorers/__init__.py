"""Interactive pictures that run in a static page: a model's explorer, and a network's player."""
