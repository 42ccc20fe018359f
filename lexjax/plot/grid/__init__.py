"""Pictures and animations of a controller on a grid."""
