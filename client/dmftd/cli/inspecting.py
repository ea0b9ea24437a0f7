"""`dmftd inspect`."""

import re
from pathlib import Path

from dmftd_proto.catalogue import FILE_OPTIONS
from dmftd_proto.spec import checked

from .._errors import InvalidInput
from .._requests import as_invalid_input
from .options import Commands, Options, spec_of
from .output import show
from .plotting import check_plot_path


def inspect(options: Options) -> None:
    """Say how a file of a DOS or a bath is read, and what it holds.

    This solves nothing, and needs no server.
    """
    from .._inspection import inspect_file

    if options.plot is not None:
        check_plot_path(options.plot)
    prefix = "seed." if options.bath else "model.dos_"
    given = {name: text for name in FILE_OPTIONS if (text := getattr(options, name)) is not None}
    try:
        with as_invalid_input():
            texts = Options(set=[f"{prefix}{name}={text}" for name, text in given.items()])
            settings = checked(spec_of(texts), partial=True)
        arguments = {name: settings[prefix + name] for name in given}
        inspection = inspect_file(options.file, **arguments, bath=options.bath)
    except InvalidInput as error:
        # The readers name the settings of a spec, for which this command has options.
        setting = rf"\b{re.escape(prefix)}({'|'.join(FILE_OPTIONS)})\b"
        message = re.sub(setting, lambda match: f"--{match[1].replace('_', '-')}", str(error))
        raise InvalidInput(message) from None
    if options.plot is not None:
        from .._pictures.files import inspected
        from ..plot._figure import save_figure

        save_figure([[inspected(inspection, None)]], Path(options.plot), None)
    show(options, inspection)


def add_to(commands: Commands) -> None:
    add = commands.add("inspect", inspect).add_argument
    add("file", metavar="FILE", help="a table, or the DOS that a band-structure program wrote")
    add("--bath", action="store_true", help="read it as Gamma = -Im Delta, and not as a DOS")
    add("--column", metavar="N", help="the function's column, from 1, or UP,DOWN for the spins")
    add("--energy-column", metavar="N", help="the energy's column; by default the first")
    add("--window", metavar="LOW:HIGH", help="the energies to keep")
    add("--plot", metavar="FILE", help="draw it in a .png, .pdf or .svg file")
