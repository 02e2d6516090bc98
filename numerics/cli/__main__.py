"""Runs the command as `python -m numerics.cli`."""

from numerics.cli import main

if __name__ == "__main__":
    main(prog_name="sympatry")
