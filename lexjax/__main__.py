"""`python -m lexjax`."""

from lexjax.cli.main import main

main()
