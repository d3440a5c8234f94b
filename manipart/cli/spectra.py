"""The command ``spectrum``."""

import json
import warnings
from argparse import Namespace
from typing import Any

from manipart.cli.files import check_outputs, picture_styles, write_files
from manipart.cli.flags import SOLVER, keywords
from manipart.cli.pictures import check_pictures
from manipart.cli.progress import working
from manipart.cli.results import wants_iterations
from manipart.cli.terminal import print_with_notes, say_written
from manipart.io.outputs import is_picture
from manipart.pipeline.inputs import load
from manipart.spectra import EACH, check_whole, numbered_names, spectrum


def run_spectrum(arguments: Namespace) -> None:
    count = arguments.n
    if wants_iterations(arguments):
        raise ValueError("a spectrum has no iterations for a .gif; add --turntable, or use .png")
    wholes = [name for name in arguments.output if EACH not in name]
    patterns = [name for name in arguments.output if EACH in name]
    shaping = [name for name in ("per", "cut", "closed", "look") if getattr(arguments, name)]
    if shaping and all(map(is_picture, patterns)):
        raise ValueError(
            f"--{shaping[0]} shapes the files of nodal domains; add -o with {EACH} in its name"
        )
    pictures = list(filter(is_picture, arguments.output))
    # The files for one eigenfunction are checked and written as those of any partition are.
    first = _for_outputs(arguments, [name.replace(EACH, "1") for name in patterns + pictures])
    styles = picture_styles(first)
    checked = check_pictures(styles)
    with working() as progress:
        source = load(arguments.source, weld=arguments.weld)
        inputs = [source.path, arguments.mask, arguments.density]
        for name in wholes:
            check_whole(name, count, inputs)
        notes = check_outputs(first, source, [], checked)
        found = spectrum(source, count, progress=progress, **keywords(arguments, SOLVER))
    for name in wholes:
        if not is_picture(name):
            found.save(name)
    if files := [numbered_names(name, count) for name in patterns if not is_picture(name)]:
        for j, names in enumerate(zip(*files, strict=True), 1):
            write_files(found.nodal(j), arguments, names)
    for note in notes:
        warnings.warn(note, stacklevel=1)
    try:
        if arguments.json:
            print(json.dumps(found.to_dict()), flush=True)
        else:
            print_with_notes(found._table())
    finally:
        for name in pictures:
            options = styles[name.replace(EACH, "1")] | {"jobs": arguments.jobs}
            if EACH not in name:
                found.plot(name, **options)
            for j, each in enumerate(numbered_names(name, count) if EACH in name else [], 1):
                found.plot(each, j, **options)
    if not arguments.json:
        say_written(arguments.output)


def _for_outputs(arguments: Namespace, names: list[str]) -> Namespace:
    """The arguments of a command that writes one partition to these ``names``."""
    absent: dict[str, Any] = dict.fromkeys(["k", "truth", "init", "fixed", "values"])
    return Namespace(**vars(arguments) | absent | {"output": list(dict.fromkeys(names))})
