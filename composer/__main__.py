"""`python -m composer` runs the `metacomposer` command."""

from composer.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
