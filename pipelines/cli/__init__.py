"""The `covlab` command. A subcommand's module is imported only when it runs."""

import gc
import io
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from covlab.pipelines.bytecode import compile_on_import

from .arguments import build_parser, parse


def main(argv: Sequence[str] | None = None) -> int:
    parser = build_parser()[0]
    args = parse(parser, sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name must not crash a narrow encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    if args.version:
        print(f"covlab {import_module('importlib.metadata').version('covlab')}")
        return 0
    if args.command is None:
        parser.print_help()
        return 2
    compile_on_import()
    gc.set_threshold(50_000)  # At the default, collecting takes a quarter of the imports' time.
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # To tidy up as after Ctrl-C.
    try:
        status: int = import_module(f".{args.command}", __package__).main(args)
    except (ValueError, OSError) as error:
        if args.command == "run":
            from covlab.pipelines.cluster.tracebacks import user_traceback

            print(user_traceback(error), end="", file=sys.stderr)
        print(f"covlab: error: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print("covlab: error: The machine has run out of memory.", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("covlab: interrupted", file=sys.stderr)
        return 130
    return status
