"""`python -m labsgrid`."""

from labsgrid.cli.main import main

main()
