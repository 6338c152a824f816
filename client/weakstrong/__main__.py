"""``python -m weakstrong``."""

from weakstrong.cli import main

if __name__ == "__main__":
    main()
