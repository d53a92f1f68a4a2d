"""python -m limitdown"""

from limitdown.cli.main import main

if __name__ == "__main__":
    main()
