"""The command `movingpandas-langevin`: from a tag's file to cleaned tracks and a study's answers, with no Python."""

import io
import sys
import warnings
from collections.abc import Sequence

from .._notices import LangevinWarning
from .options import parsed
from .words import once_each, tell

FAILED, PARTLY_FAILED, INTERRUPTED = 1, 3, 130  # exit statuses; argparse has 2 for a wrong use


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # on Windows it may be in cp1252, which lacks most letters
            stream.reconfigure(errors="backslashreplace")
    given = parsed(sys.argv[1:] if arguments is None else arguments)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", LangevinWarning)
        warnings.showwarning = once_each()
        try:
            from .run import run

            return 0 if run(given) else PARTLY_FAILED
        except (ValueError, TypeError, OSError, ImportError, FloatingPointError, RuntimeError) as error:
            tell("error", error)
            return FAILED
        except KeyboardInterrupt:
            tell("error", "interrupted")
            return INTERRUPTED
