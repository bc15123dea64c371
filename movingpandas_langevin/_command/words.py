"""The package's messages, in the words of the command."""

import functools
import re
import sys
from collections.abc import Callable

from tqdm import tqdm

OPTIONS = ["id", "time", "x", "y", "crs", "date_format", "timezone", "decimal", "encoding", "sheet", "deployments"]
OPTIONS += ["sensor", "columns", "max_gap", "dayfirst", "start", "end", "when", "home", "radius", "min_duration"]
OUR_WORDS: dict[str, str | Callable[[re.Match[str]], str]] = {  # for the Python in a message
    r"\bid=False": "--one-animal",
    r"\bdayfirst=True": "--dayfirst",
    r"\bdayfirst=False": "--monthfirst",
    r'\btime=\("(.+?)", "(.+?)"\)': r"--time \1 --time \2",
    r"\btimes(=| must)": lambda found: "--every" + found[1].replace("=", " "),
    rf"\b({'|'.join(OPTIONS)})=": lambda found: f"--{found[1].replace('_', '-')} ",
    r'(--start "[^"]*"), ': r"\1 ",
    r"\blarger within\b": "larger --encounters",
    r"choose some with fits\[\[\.\.\.\]\]": "give a file of fewer",
    r"each one's own fit says why": "the column resident marks them",
    r"\bmax_(speed|gap)\b": r"--max-\1",
    r"Domain\.from_land(\(\.\.\.\))?": "--land",
    r"Domain\.ocean": "--ocean",
    r"Domain\.buffer\(metres\)": "--buffer",
    r"Domain\([^)]*\)": "--inside",
    r" to read_tracks, which also takes a DataFrame": "",
    r"to read_tracks as deployments": "with --deployments",
    r"(--[a-z-]+) ([ .,;]|$)": r"\1\2",
}


def in_our_words(message: object) -> str:
    text = str(message)
    for pattern, words in OUR_WORDS.items():
        text = re.sub(pattern, words, text)
    return text


def tell(kind: str, message: object) -> None:
    tqdm.write(f"{kind}: {in_our_words(message)}", file=sys.stderr)


def once_each() -> Callable[..., None]:
    """What shows each line of a warning, unless an earlier answer gave the same."""
    shown = functools.cache(functools.partial(tell, "warning"))

    def show(message: object, *_: object, **__: object) -> None:
        for line in str(message).splitlines():
            shown(line)

    return show
