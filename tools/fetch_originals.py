"""Fetch the paper's streams that can be downloaded, and the stand-ins for the others.

`make originals` runs this, and then the experiments on real streams.
"""

import sys

from sword_nb import datasets
from sword_nb.datasets.downloads import FILES, MissingData, fetch
from sword_nb.datasets.originals import ORIGINAL_FILES

STAND_INS = {
    "paper_mit": "mit_2004",
    "paper_askubuntu": "askubuntu",
    "paper_enron": "enron_executives",
}
OTHER_STREAMS = ("uci_messages", "primary_school", "enron_monthly")


def fetch_original(name: str) -> bool:
    """Get one of the paper's streams and read it once, or say how to get it."""
    try:
        fetch(ORIGINAL_FILES[name])
    except MissingData as error:
        print(f"{error}\nUntil then, {STAND_INS[name]} stands in for it.")
        return False
    print(datasets.load(name))
    return True


def main() -> None:
    try:
        missing = [name for name in ORIGINAL_FILES if not fetch_original(name)]
        if len(missing) == len(ORIGINAL_FILES):
            sys.exit("None of the paper's streams is here, so there is nothing new to run.")
        for name in (*map(STAND_INS.__getitem__, missing), *OTHER_STREAMS):
            if not datasets.available(name):
                for file in FILES[name]:
                    fetch(file)
    except ValueError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
