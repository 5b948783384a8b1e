"""The `drinkdyn` command: a thin layer over the package, which is imported only when needed."""

import argparse
import io
import json
import math
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import drinkdyn as dd
from drinkdyn.errors import BuildError, InputError

if TYPE_CHECKING:
    from drinkdyn.model.model import Model


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = _parser().parse_args(argv)
    said: set[str] = set()

    def say(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            print(f"drinkdyn: warning: {message}", file=sys.stderr)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = say
            arguments.run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except InputError as error:
        return _fail(str(error), 2)
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 2)
    except BuildError as error:
        return _fail(str(error), 1)
    return 0


def _fail(message: str, status: int) -> int:
    print(f"drinkdyn: {message}", file=sys.stderr)
    return status


def _build(arguments: argparse.Namespace) -> None:
    from drinkdyn.compendium.build import build

    print(build(arguments.dir, pdf=arguments.pdf, jobs=arguments.jobs))


def _record(arguments: argparse.Namespace) -> None:
    from drinkdyn.compendium.build import build

    print(build(arguments.dir, jobs=arguments.jobs, record=True))


def _init(arguments: argparse.Namespace) -> None:
    from drinkdyn.compendium.location import init

    init(arguments.dir)
    print(arguments.dir)


def _analyse(arguments: argparse.Namespace) -> None:
    from drinkdyn.analysis.terminal import describe

    with _model(arguments) as model:
        result = dd.analyse(model, arguments.vary)
    print(json.dumps(result, indent=2) if arguments.json else describe(model, result))


def _simulate(arguments: argparse.Namespace) -> None:
    import numpy as np

    from drinkdyn.machine import require_memory

    if (arguments.method == "network") != (arguments.network is not None):
        raise InputError("--method network and --network EDGES go together")
    if arguments.columns is not None and arguments.network is None:
        raise InputError("--columns goes with --network")
    if arguments.method == "ode" and arguments.runs > 1:
        raise InputError("--runs needs a random method; every run of the ODE is the same")
    _check_output(arguments.out, arguments.model, arguments.network)
    graph = None
    if arguments.network is not None:
        from drinkdyn.simulation.edges import read_network

        graph, source = read_network(arguments.network, arguments.columns)
    with _model(arguments) as model:
        points = arguments.points or (101 if graph is None else math.ceil(arguments.until) + 1)
        require_memory(100 * points * len(model.initial), f"{points:,} output times")
        times = np.linspace(0, arguments.until, points)
        random = {"runs": arguments.runs, "seed": arguments.seed}
        if arguments.method == "ode":
            result = dd.solve_ode(model, times)
        elif arguments.method == "gillespie":
            result = dd.gillespie(model, times, **random)
        else:
            if not np.allclose(times, times.round(), rtol=0, atol=1e-9):
                raise InputError(
                    "on a network time moves in steps of 1, "
                    "so --until must be a whole multiple of --points less one"
                )
            result = dd.simulate_network(model, graph, times.round(), **random)
    if graph is not None:
        size = f"people: {len(graph):,}, ties: {graph.number_of_edges():,}"
        print(f"drinkdyn: read {arguments.network} ({source}); {size}", file=sys.stderr)
    if arguments.out is None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")  # CSV is data, whatever the locale
        result.write_csv(sys.stdout)
    else:
        with arguments.out.open("w", encoding="utf-8", newline="") as file:
            result.write_csv(file)


def _report(arguments: argparse.Namespace) -> None:
    from drinkdyn.compendium.report import report

    print(report(arguments.model, arguments.out, vary=arguments.vary))


def _export(arguments: argparse.Namespace) -> None:
    _check_output(arguments.out, arguments.model)
    with _model(arguments) as model:
        arguments.out.write_text(dd.to_sbml(model), encoding="utf-8")


@contextmanager
def _model(arguments: argparse.Namespace) -> Iterator["Model"]:
    """The model with `--set` applied. Any error in the work on it names its file."""
    model = dd.Model.load(arguments.model)
    try:
        yield model.with_values(dict(arguments.set)) if arguments.set else model
    except InputError as error:
        raise InputError(f"{arguments.model}: {error}") from None


def _check_output(out: Path | None, *inputs: Path | None) -> None:
    """Refuse, before the work is done, a file that cannot or must not be written."""
    if out is None:
        return
    if out.is_dir() or not out.parent.is_dir():
        raise InputError(f"{out}: --out needs the name of a file, in a folder that exists")
    if out.exists() and any(path and path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"{out}: --out would overwrite an input")


def _setting(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not '{text}'")
    return name.strip(), value.strip()


def _number(kind: Callable[[str], float], least: float, wanted: str) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            if least <= kind(text) < 1e300:
                return kind(text)
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"expected {wanted}, not '{text}'")

    return convert


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"drinkdyn {version('drinkdyn')}")
        parser.exit()


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="drinkdyn",
        description="Build the book Drinking Dynamics, or put a model of your own through it.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def whole(least: int) -> Callable[[str], float]:
        return _number(int, least, f"a whole number, {least} or more")

    def command(run: Callable[..., None], text: str, *shared: str) -> Callable[..., Any]:
        sub = commands.add_parser(run.__name__[1:], help=text, description=text)
        sub.set_defaults(run=run, set=[])
        if "model" in shared:
            sub.add_argument("model", metavar="MODEL", type=Path, help="a model file (TOML)")
        if "set" in shared:
            sub.add_argument(
                "--set",
                metavar="NAME=VALUE",
                type=_setting,
                action="append",
                help="change a parameter; may be repeated",
            )
        if "vary" in shared:
            sub.add_argument(
                "--vary", metavar="NAME", help="the parameter to find bifurcations along"
            )
        if "book" in shared:
            sub.add_argument(
                "dir", metavar="DIR", type=Path, nargs="?", default=".", help="default: this folder"
            )
            sub.add_argument(
                "--jobs",
                metavar="N",
                type=whole(1),
                help="notebooks to run at once; default: as the cores and the memory allow",
            )
        return sub.add_argument

    add = command(_build, "execute the notebooks and build the book", "book")
    add("--pdf", action="store_true", help="also make the PDF, which needs XeLaTeX")

    command(_record, "build the book, and store its results as the published ones", "book")

    add = command(_init, "copy the book's sources, ready to edit and build")
    add("dir", metavar="DIR", type=Path, help="the folder to make")

    add = command(_analyse, "find R0, equilibria and bifurcations", "model", "set", "vary")
    add("--json", action="store_true", help="print JSON")

    add = command(_simulate, "run a model through time, and write CSV", "model", "set")
    add("--method", choices=["ode", "gillespie", "network"], default="ode", help="default: ode")
    time = _number(float, 1e-300, "a positive number")
    add("--until", metavar="T", type=time, required=True, help="the last time")
    add("--points", metavar="K", type=whole(2), help="default: 101, or every step on a network")
    add("--runs", metavar="N", type=whole(1), default=1, help="default: 1")
    add("--seed", metavar="S", type=whole(0), default=0, help="default: 0")
    add("--network", metavar="EDGES", type=Path, help="a network's file, for --method network")
    add("--columns", metavar="A,B", help="the two columns of EDGES with people, by name or number")
    add("--out", metavar="FILE", type=Path, help="default: standard output")

    add = command(_report, "write the whole analysis as a notebook and a page", "model", "vary")
    add("--out", metavar="DIR", type=Path, required=True, help="the folder to write to")

    add = command(_export, "write a model as SBML Level 3", "model")
    add("--out", metavar="FILE.xml", type=Path, required=True, help="the file to write")
    return parser
