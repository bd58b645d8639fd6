"""The `metacomposer` command. It imports a command's module only when that command is called."""

import atexit
import contextlib
import errno
import gc
import io
import os
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from cyclopts import App, CycloptsError, UnusedCliTokensError

from composer.errors import InputError, Notice, RecipeWarning
from composer.installation import refuse_hidden_packages
from composer.version import VERSION

_COMMANDS = {
    "run": ("run:run", "Run a recipe on a problem, or on a function of your own."),
    "list": ("catalogue:list_names", "List the recipes, operators, problems or studies."),
    "show": ("recipes:show", "Show a recipe with everything resolved."),
    "check": ("recipes:check", "Test a recipe, or a file of operators, against the guarantees."),
    "new": ("new:new", "Start a recipe file, or with --paper a paper's study."),
    "study": ("studies:study", "Compare recipes on problems, and write a report."),
    "ablate": ("studies:ablate", "Find out which parts of a recipe matter."),
    "audit": ("studies:audit", "Test a recipe for a pull toward the centre of the box."),
    "tune": ("tune:tune", "Search for a better recipe, and test it on unseen problems."),
    "report": ("studies:report", "Write a study's report again from its stored runs."),
}

# A word that says which objectives to maximise, such as 2 or 1,3 or false,true.
_OBJECTIVES = re.compile(r"(?:[][, ]*(?:\d+\b|true|false))+[][, ]*", re.IGNORECASE)
_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EFBIG, errno.EIO)


def _app() -> App:
    app = App(
        name="metacomposer",
        help="Metaheuristics assembled from small compiled operators by recipe files.",
        version=VERSION,
        result_action="return_value",
    )
    for position, (name, (home, summary)) in enumerate(_COMMANDS.items()):
        app.command(f"composer.cli.{home}", name=name, help=summary, sort_key=position)
    return app


def _with_values_joined(arguments: Sequence[str]) -> list[str]:
    """Return the arguments with the values of --bounds, --maximize and --plot joined to them.

    Cyclopts would take a pair such as -5:5 for a flag, and would refuse the others with no value.
    """
    joined: list[str] = []
    for word, following in zip(arguments, [*arguments[1:], "-"], strict=False):
        if word == "--plot" and following.startswith("-"):
            joined.append("--plot=")
        elif word == "--maximize":
            joined.append("--maximize=" if _OBJECTIVES.fullmatch(following) else "--maximize=true")
        elif joined and joined[-1].startswith("--maximize=") and _OBJECTIVES.fullmatch(word):
            joined[-1] += f" {word}"
        elif joined and joined[-1].startswith("--bounds") and re.match(r"[-+\[(]*\.?\d", word):
            joined[-1] += f"{'=' if joined[-1] == '--bounds' else ' '}{word}"
        else:
            joined.append(word)
    return joined


def _fail(message: object) -> int:
    print(f"error: {message}", file=sys.stderr)
    return 2


def _explained(error: OSError) -> str:
    """Return the message for an OSError. Our own have no number, and already name their fix."""
    if error.errno is None or (error.filename is None and error.errno not in _DISK_FAULTS):
        return str(error)
    place = f"{error.filename}: " if error.filename else ""
    message = f"{place}{error.strerror}. Check the path, its rights and free space."
    if isinstance(error, PermissionError):
        message += " If another program has it open, close that."
    return message


@contextlib.contextmanager
def _plain_warnings() -> Iterator[None]:
    """Print our warnings without a line of our source, and each one about a recipe only once."""
    usual, shown = warnings.showwarning, set()

    def show(message: Warning | str, category: type[Warning], *rest: Any, **named: Any) -> None:
        if not issubclass(category, RecipeWarning | Notice):
            usual(message, category, *rest, **named)
        elif category is Notice or str(message) not in shown:
            shown.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", RecipeWarning)
        warnings.simplefilter("always", Notice)
        warnings.showwarning = show
        yield


def _leave_quickly() -> None:
    """Skip Python's last collections, which take most of a second after compiling.

    A user's code needs them, to close any file that it has left open.
    """
    plugins = sys.modules.get("composer.plugins")
    if plugins and not plugins.has_run_users_code():
        gc.freeze()


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 2 for a user's mistake, and 130 after Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A name must not crash an old terminal.
    if arguments is None:
        atexit.register(_leave_quickly)
    try:
        refuse_hidden_packages()
        words = _with_values_joined(sys.argv[1:] if arguments is None else arguments)
        command, bound, _ = _app().parse_args(words, exit_on_error=False, print_error=False)
        with _plain_warnings():
            command(*bound.args, **bound.kwargs)
        sys.stdout.flush()
    except UnusedCliTokensError as error:
        fix = "Each value needs its flag, as in --problem sphere."
        return _fail(f"{str(error).strip()} {fix} See --help.")
    except CycloptsError as error:
        return _fail(f"{str(error).strip()} See --help.")
    except InputError as error:
        return _fail(error)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141  # A shell's status for a process that SIGPIPE has ended.
    except OSError as error:
        return _fail(_explained(error))
    except MemoryError:
        return _fail("Out of memory. Use fewer variables or workers, or lower the population.")
    except ImportError as error:
        if error.name != "operators":
            raise
        return _fail(error)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(bool(stop.code))
    return 0
