"""The ``steingen`` program: its commands, and how errors and warnings reach the terminal."""

import atexit
import gc
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

import click

from steingen_torch import __version__
from steingen_torch.cli.bench import bench
from steingen_torch.cli.evaluate import evaluate
from steingen_torch.cli.experiment import experiment
from steingen_torch.cli.export import export
from steingen_torch.cli.generate import generate
from steingen_torch.cli.info import info
from steingen_torch.cli.test import test
from steingen_torch.errors import SteinGenError, SteinGenWarning

__all__ = ["main"]


@click.group(
    commands=[generate, evaluate, test, export, info, experiment, bench],
    context_settings={
        "help_option_names": ["-h", "--help"],
        "show_default": True,
        "max_content_width": 100,
    },
)
@click.version_option(__version__, prog_name="steingen")
def program() -> None:
    """Make many synthetic graphs from one observed graph.

    \b
    Start with:
      steingen generate karate --keep components --communities --seed 0 --out out/karate
      steingen evaluate out/karate
    """


def _one_line(message: object) -> str:
    """A file's text may be quoted in it, which must not drive the terminal."""
    return "".join(c if c.isprintable() else " " for c in str(message))


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    from tqdm import tqdm

    tqdm.write(f"warning: {_one_line(message)}", file=sys.stderr)


class _Notices(logging.Handler):
    """Shows each of the package's notices once, unless the command is to be quiet."""

    def __init__(self) -> None:
        super().__init__()
        self.shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        from tqdm import tqdm

        context = click.get_current_context(silent=True)
        if record.msg not in self.shown and not (context and context.params.get("quiet")):
            tqdm.write(record.msg, file=sys.stderr)
        self.shown.add(record.msg)


def _fail(message: object, status: int = 2) -> NoReturn:
    click.echo(f"error: {_one_line(message)}", err=True)
    sys.exit(status)


def main(arguments: Sequence[str] | None = None) -> None:
    if arguments is None:  # it is the process's own program, and not a call from Python
        # Importing torch makes a million lasting objects, which each collection would walk again.
        gc.set_threshold(200_000, 20, 20)
        atexit.register(gc.freeze)
        logging.getLogger("steingen_torch").setLevel(logging.INFO)
        logging.getLogger("steingen_torch").addHandler(_Notices())
    with warnings.catch_warnings():
        warnings.simplefilter("default", SteinGenWarning)
        warnings.filterwarnings("ignore", message=".*torch.jit.script.*")  # raised by importing PyG
        warnings.showwarning = _show_warning
        try:
            program.main(arguments, prog_name="steingen", standalone_mode=False)
        except click.exceptions.NoArgsIsHelpError as error:
            click.echo(error.format_message())
        except click.ClickException as error:
            _fail(error.format_message())
        except (click.Abort, KeyboardInterrupt):
            _fail("interrupted", 130)
        except SteinGenError as error:
            _fail(error)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except OSError as error:
            _fail(f"{error.filename}: {error.strerror}" if error.filename else error)
        except MemoryError:
            _fail("out of memory")
