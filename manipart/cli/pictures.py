"""The commands that draw: ``render``, ``view`` and ``gallery``.

``partition`` and ``segment`` draw with it too, so it loads the renderer only on demand.
"""

import sys
from argparse import Namespace
from contextlib import nullcontext
from typing import Any

from manipart.cli.flags import PICTURE, keywords
from manipart.cli.progress import working
from manipart.cli.terminal import say_written
from manipart.result import Partition
from manipart.runtime.threads import limited_to


def run_render(arguments: Namespace) -> None:
    from manipart.io.archive import load_result

    styles = options_by_picture(arguments, arguments.output)
    check_pictures(styles)
    draw(load_result(arguments.result), styles, arguments.jobs)


def run_view(arguments: Namespace) -> None:
    from manipart.io.archive import load_result

    options = keywords(arguments, PICTURE)
    if arguments.edit:
        _edit(load_result(arguments.result), arguments, options)
        return
    for flag, value in {"-o": arguments.output, "--seed": arguments.seed}.items():
        if value is not None:
            raise ValueError(f"{flag} is for the edits of 'view --edit'; add --edit, or drop it")
    load_result(arguments.result).plot(jobs=arguments.jobs, **options)


def _edit(result: Partition, arguments: Namespace, options: dict[str, Any]) -> None:
    from manipart.edits.editor import Editor
    from manipart.edits.window import edit_in_window
    from manipart.render.plot import drawing_of

    def announce(path: str, command: str) -> None:
        say_written([path], "; this command repeats the edits:")
        print(command, flush=True)

    seed = arguments.seed or 0
    jobs = arguments.jobs
    editor = Editor(result, arguments.result, arguments.output, announce, seed=seed, jobs=jobs)
    with limited_to(jobs):
        edit_in_window(editor, drawing_of(result, None, options))


def run_gallery(arguments: Namespace) -> None:
    from manipart.gallery.build import SCENES, build

    names = list(dict.fromkeys(arguments.only or SCENES))

    def started(name: str) -> None:
        print(f"[{names.index(name) + 1}/{len(names)}] {name}", file=sys.stderr)

    with limited_to(arguments.jobs):
        print(build(arguments.folder, names, started))


def is_gif(path: str) -> bool:
    return path.lower().endswith(".gif")


def options_by_picture(arguments: Namespace, paths: list[str]) -> dict[str, dict[str, Any]]:
    """The options for each of ``paths``. Only a GIF turns, so stills may be asked for beside it."""
    options = keywords(arguments, PICTURE)
    if "values" in options:
        from manipart.io.fields import cell_values

        options["values"] = cell_values(options["values"])  # once, since it may be a pipe
    if not any(map(is_gif, paths)):
        return dict.fromkeys(paths, options)
    return {path: options if is_gif(path) else options | {"turntable": None} for path in paths}


def check_pictures(styles: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """The checked options of each path."""
    if not styles:
        return {}
    from manipart.render.options import check_options

    return {path: check_options(path, **options) for path, options in styles.items()}


def draw(result: Partition, styles: dict[str, dict[str, Any]], jobs: int | None) -> None:
    """Draw to each path with its options. A GIF takes long enough to get a progress bar."""
    for path, options in styles.items():
        with working() if is_gif(path) else nullcontext() as progress:
            if progress is not None:
                progress("drawing the frames", 0, None)
            result.plot(path, jobs=jobs, **options)
