"""The `sellby` command. It imports nothing heavy until it knows what to run."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence

from sim import __version__
from sim.cli.commands import COMMANDS
from sim.model.errors import InputError, shown, suggestion

# Imports, the compiler and SimPy make objects by the million. At Python's 700 to a collection,
# looking for garbage takes a fifth of their time.
RARE_COLLECTIONS = 50_000
_OPTIONS = """Options:
  -m, --multirun     Sweep over values: -m costs.waste=0,0.5,1
  --cfg job          Print the resolved config and stop
  --config-dir DIR   Also look in DIR for scenario/, policy/ and other Hydra groups
  hydra.run.dir=DIR  Write there instead of under outputs/ (hydra.sweep.dir for a sweep)"""


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0 when done, 1 if a sweep's point failed, 2 for bad input, 130 after Ctrl-C."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    if argv is None:
        gc.set_threshold(RARE_COLLECTIONS)
        atexit.register(gc.freeze)  # A last search for garbage would take half a second.
        for stream in (sys.stdout, sys.stderr):  # A console that lacks a letter must not end a run.
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
    try:
        return _route(arguments)
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, OSError, MemoryError) as error:
        if os.environ.get("HYDRA_FULL_ERROR") == "1":
            raise
        from sim.report.kit.terminal import warn

        warn(f"Error: {str(error) or 'out of memory.'}")
        return 2


def _route(arguments: list[str]) -> int:
    command = next((each for each in arguments if each not in ("-m", "--multirun")), "--help")
    if command in ("-h", "--help", "help"):
        print(_overview())
    elif command == "--version":
        print(f"sellby {__version__}")
    elif command not in COMMANDS:
        raise InputError(
            f"Unknown command {shown(command)}.{suggestion(command, COMMANDS)} "
            f"The commands are {', '.join(COMMANDS)}."
        )
    elif {"-h", "--help"} & set(arguments):
        print(_help(command))
    else:
        from sim.cli.dispatch import dispatch

        arguments.remove(command)
        return dispatch(command, arguments)
    return 0


def _overview() -> str:
    commands = "\n".join(f"  {name:<10} {it.does}" for name, it in COMMANDS.items())
    return (
        "Sellby: ordering and markdowns for perishable goods.\n\n"
        f"Usage: sellby COMMAND [key=value ...]\n\nCommands:\n{commands}\n\n{_OPTIONS}\n\n"
        "Start with `sellby compare`. `sellby COMMAND --help` lists a command's keys."
    )


def _help(command: str) -> str:
    from pathlib import Path

    if folders := {"report": "DIR [DIR ...]", "rerun": "DIR"}.get(command):
        return f"{COMMANDS[command].does}.\n\nUsage: sellby {command} {folders} [hydra.run.dir=OUT]"
    conf = Path(__file__).parents[2] / "conf"
    parts = [f"{COMMANDS[command].does}.", f"Usage: sellby {command} [key=value ...]", _OPTIONS]
    forecasts = "  - forecasting" in (conf / f"{command}.yaml").read_text(encoding="utf-8")
    shared = [("Keys of the forecast", "forecasting")] * forecasts
    for title, name in (("Keys", command), *shared, ("Keys of every command", "base")):
        blocks = (conf / f"{name}.yaml").read_text(encoding="utf-8").strip().split("\n\n")
        lines = "\n\n".join(each for each in blocks if not each.startswith("hydra:")).splitlines()
        plumbing = ("defaults:", "  - ", "text_keys:")
        keys = "\n".join(f"  {line}".rstrip() for line in lines if not line.startswith(plumbing))
        parts.append(f"{title}:\n" + keys.strip("\n"))
    names = ", ".join(sorted(path.stem for path in (conf / "scenario").glob("*.yaml")))
    parts.append(
        f"Built-in scenarios: {names}.\nA scenario's keys go on the line too, as in costs.waste=1; "
        "`sellby compare --cfg job` lists them."
    )
    return "\n\n".join(parts)
