"""Stored formats. They name their fields explicitly, hold no pickle, and stay readable by every later version."""
