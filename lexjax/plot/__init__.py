"""Pictures of controllers and of studies."""
