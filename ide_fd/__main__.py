"""`python -m ide_fd` is the command `ide-fd`."""

from ide_fd.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
