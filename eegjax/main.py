"""The `eegjax` command: it parses the flags, runs one verb, and prints its result or error.

Heavy imports wait until a verb needs them, so that mistakes are reported quickly.
"""

import atexit
import gc
import io
import logging
import sys
from collections.abc import Sequence

from eegjax.cli.flags import parse_flags
from eegjax.cli.verbs import VERBS
from eegjax.runs.execution import compile_cache, interruption
from eegjax.support import InputError, explain, machine, pool, progress


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command in `argv`, or else the process's own, and returns the exit status."""
    logging.basicConfig(format="%(levelname)s: %(message)s", level=logging.WARNING)
    if isinstance(sys.stdout, io.TextIOWrapper):  # users' names must print in any locale
        sys.stdout.reconfigure(errors="backslashreplace")
    if argv is None:  # run as a program, so Ctrl-C may end the whole process
        interruption.stop_at_once()
        gc.set_threshold(100_000)  # collecting garbage took a fifth of the time of the imports
        atexit.register(gc.freeze)
        machine.keep_freed_memory()
        progress.show_every_stage()
    try:
        flags = parse_flags(sys.argv[1:] if argv is None else argv)
        if argv is None and getattr(flags, "workers", None) != 1:
            pool.allow_forks()
        compile_cache.enable()
        print(VERBS[flags.verb](flags))
    except BrokenPipeError:  # the reader of the output, such as `head`, has exited
        return 141
    except (InputError, OSError, MemoryError) as error:
        print(f"eegjax: {explain(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(interruption.MESSAGE, file=sys.stderr)
        return interruption.STATUS
    return 0


if __name__ == "__main__":
    sys.exit(main())
