"""PRISM models."""
