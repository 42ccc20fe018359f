"""Gymnasium's and gymnax's environments."""
