"""The lexjax command."""
