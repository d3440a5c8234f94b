"""The outputs of a result: checking them beforehand, and writing the files."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from manipart.cli.flags import PICTURE, keywords
from manipart.cli.pictures import is_gif, options_by_picture
from manipart.cli.terminal import say_unwritten
from manipart.domains.solid.enclosure import enclosure
from manipart.io import outputs
from manipart.io.names import Names
from manipart.io.outputs import STANDARD_OUTPUT, has_colours, is_mesh, is_picture
from manipart.pipeline.problem import Options, describe
from manipart.pipeline.sources import Source
from manipart.result import Partition
from manipart.supports.support import Geometry

FILE_OPTIONS = ("truth", "values", "init", "fixed", "mask", "density", "boundary")


def picture_styles(arguments: Namespace) -> dict[str, dict[str, Any]]:
    """The options of each output that is a picture."""
    pictures = list(filter(is_picture, arguments.output))
    given = keywords(arguments, PICTURE)
    if "palette" in given and any(map(has_colours, arguments.output)):
        _palette(arguments)
        del given["palette"]
    if given and not pictures:
        flag = next(iter(given)).replace("_", "-")
        endings = ".gif" if arguments.turntable else ".png, .svg, .pdf or .html"
        raise ValueError(f"--{flag} shapes a picture; add -o with a {endings}")
    return options_by_picture(arguments, pictures)


def check_outputs(
    arguments: Namespace, source: Source, inputs: Sequence[object], pictures: dict[str, Any]
) -> list[str]:
    """Refuse any that do not suit ``source``, before time is spent on it.

    Returns a note on each option that some output will not heed.
    """
    geometry = _geometry(arguments, source)
    is_solid = geometry.is_solid
    if arguments.closed and source.has_faces and not is_solid:
        kept = describe(source, Options(mask=arguments.mask)).source
        assert kept.surface is not None
        enclosure(kept.surface, kept.subject, "--closed")
    check_places(arguments, source, inputs)
    for path, asked in pictures.items():
        from manipart.render.options import check_fit, check_fit_to_solid

        if is_solid:
            check_fit_to_solid(source.solid is not None and source.solid.grid.wraps, asked)
        else:
            check_fit(source.surface, asked, path)
        if asked.values is not None and arguments.k is not None and arguments.k > 0:
            asked.values.check_count(arguments.k)
    has_look = source.mesh is not None and source.mesh.attributes.has_look
    notes = outputs.unheeded(arguments.output, geometry, **_mesh_options(arguments))
    return notes + _further_notes(arguments, has_look and not (arguments.closed or is_solid))


def check_for_any_source(arguments: Namespace) -> None:
    """Refuse outputs that would suit neither a surface nor a solid."""
    options = _mesh_options(arguments)
    geometry = Geometry(has_points=True, has_faces=True, is_solid=bool(arguments.solid))
    try:
        outputs.check_outputs(arguments.output, geometry, **options)
    except ValueError as error:
        try:
            outputs.check_outputs(arguments.output, geometry._replace(is_solid=True), **options)
        except ValueError:
            raise error from None


def check_places(
    arguments: Namespace, source: Source, inputs: Sequence[object], names: Names = ()
) -> None:
    """The checks of the files alone. Once the cells have ``names``, these decide some paths."""
    inputs = [source.path, *inputs, *(getattr(arguments, name) for name in FILE_OPTIONS)]
    geometry = _geometry(arguments, source)
    options = _mesh_options(arguments)
    outputs.check_outputs(arguments.output, geometry, inputs, names=names, **options)


def _geometry(arguments: Namespace, source: Source) -> Geometry:
    return source.geometry._replace(is_solid=source.solid is not None or bool(arguments.solid))


def _mesh_options(arguments: Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in ("per", "cut", "look", "closed")}


def _further_notes(arguments: Namespace, has_look: bool) -> list[str]:
    """Those on the options that only a command has. The meshes may keep the source's look."""
    paths = arguments.output
    notes = []
    is_hidden = arguments.look is None or (arguments.look == "source" and arguments.palette)
    if has_look and is_hidden and arguments.per != "border" and any(map(is_mesh, paths)):
        notes.append("meshes keep the source's look; --look cells colours the cells")
    if (arguments.values or arguments.colour not in (None, "cell")) and any(
        map(has_colours, paths)
    ):
        flag = "--values" if arguments.values else "--colour"
        notes.append(
            f"{flag} shapes only the pictures; the other files have a colour for each cell"
        )
    keeps_record = any(is_gif(path) or path.lower().endswith(".npz") for path in paths)
    if getattr(arguments, "record", None) and not keeps_record:
        notes.append("--record has no effect, since only a .npz or a .gif holds the iterations")
    return notes


def write_files(result: Partition, arguments: Namespace, paths: Sequence[str]) -> None:
    """Write all but the pictures and standard output. One that fails does not stop the others."""
    colours = None
    if arguments.palette and any(map(has_colours, paths)):
        from manipart.render.colours import paint

        colours = paint(result, own=_palette(arguments)).colours
    options: dict[str, Any] = {"per": arguments.per or "vertex", "look": arguments.look or "source"}
    options |= {"cut": arguments.cut, "closed": arguments.closed, "colours": colours}
    for path in paths:
        if not is_picture(path) and path != STANDARD_OUTPUT:
            try:
                outputs.save(result, path, **options)
            except ValueError as error:
                say_unwritten(path, error)


def _palette(arguments: Namespace) -> Any:
    from manipart.render.colours import as_palette

    return as_palette("palette", arguments.palette)
