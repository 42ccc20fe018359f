"""What exists only so that programs and files of older releases keep working."""
