"""The interactive page, as a user meets it in Chromium."""

import shutil
import sys
from dataclasses import replace
from io import BytesIO

import numpy as np
import pytest
from scipy.sparse import eye_array
from scipy.spatial import ConvexHull

import manipart as mp
from manipart.analysis.colouring import PALETTE
from manipart.analysis.figures import JsonObject
from tests.render.handmade import labelled, of_graph, pixels, voronoi

BLUE, SAFFRON = PALETTE[:2]
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
MARKUP = "</script><img src=x onerror=alert(1)> <!-- $title ${x} &amp; é"


@pytest.fixture(scope="module")
def browser():
    sync_api = pytest.importorskip("playwright.sync_api")
    program = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "chrome"])), None
    )
    if program is None:
        pytest.skip("needs Chromium on the PATH")
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


class Tab:
    """A page in the browser. Places are in fractions of the canvas's height, from its middle."""

    def __init__(self, page, frame):
        self.page = page
        self.frame = frame
        self.canvas = frame.locator("#canvas")

    def settle(self):
        self.frame.wait_for_selector("#canvas[aria-busy=false]", timeout=90_000)

    def picture(self):
        self.settle()
        return pixels(BytesIO(self.canvas.screenshot()))

    def point(self, right, down=0.0):
        self.frame.wait_for_selector("#canvas[aria-busy]")
        self.frame.evaluate(
            "new Promise(requestAnimationFrame)"
        )  # so that the last change is drawn
        box = self.canvas.bounding_box()
        x = box["x"] + box["width"] / 2 + right * box["height"]
        self.page.mouse.move(x, box["y"] + (0.5 + down) * box["height"])

    def drag(self, start, end):
        self.point(*start)
        self.page.mouse.down()
        self.point(*end)
        self.page.mouse.up()

    def figures(self):
        """What the page tells of the picked cell."""
        table = self.frame.locator("#figures")
        if table.is_hidden():
            return None
        head, *rows = (row.split("\t") for row in table.locator("tr").all_inner_texts())
        number, _, name = head[0].partition(": ")
        return dict([number.split(), ("name", name), *rows])

    def at(self, right, down=0.0):
        self.point(right, down)
        return (figures := self.figures()) and int(figures["cell"])


@pytest.fixture
def visit(browser, tmp_path):
    """Open a result's page, or a file. It must raise no error and ask for nothing else."""
    context = browser.new_context(viewport={"width": 640, "height": 360}, offline=True)
    faults = []

    def run(result, prelude="", **options):
        path = result
        if isinstance(result, mp.Partition):
            result.plot(path := tmp_path / "cells.html", size=64, **options)
        page = context.new_page()
        page.add_init_script(prelude or ";")
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda note: note.type == "error" and faults.append(note.text))
        page.on("request", lambda ask: ask.url == path.as_uri() or faults.append(ask.url))
        page.goto(path.as_uri())
        return Tab(page, page.frames[-1])

    yield run
    context.close()
    assert faults == []


@pytest.fixture(scope="module")
def halves():
    """A sphere whose cell 0 is on the left and cell 1 on the right, seen from the camera 0,0."""
    sphere = mp.icosphere(3)
    offset = sphere.points[:, 0] + 1e-3
    return labelled(sphere, (offset > 0).astype(int), abs(offset))


def shows(image, colour):
    """Where the image has the hue of that colour, in any light."""
    tint = image / np.linalg.norm(image, axis=-1, keepdims=True).clip(1)
    return (tint @ colour / np.linalg.norm(colour) > 0.985) & (image.max(axis=-1) > 90)


def middle(mask):
    """The mean column of a mask, from the image's middle."""
    return np.nonzero(mask)[1].mean() - mask.shape[1] / 2


def test_a_drag_turns_the_shape_and_pointing_picks_a_cell(visit, halves):
    tab = visit(halves, camera=(0, 0))
    first = tab.picture()
    assert middle(shows(first, BLUE)) < -20 and middle(shows(first, SAFFRON)) > 20
    assert [tab.at(-0.2), tab.at(0.2), tab.at(0.6)] == [0, 1, None]
    tab.point(0.2)
    assert float(tab.figures()["eigenvalue"]) == halves.cells[1].eigenvalue

    tab.drag((-0.2, 0), (0.2, 0))  # what was on the left comes to the front
    assert [tab.at(-0.2), tab.at(0.2), tab.at(0.6)] == [0, 0, None]
    assert shows(tab.picture(), SAFFRON).sum() < 0.1 * shows(first, SAFFRON).sum()
    tab.frame.click("#reset")
    assert np.array_equal(tab.picture(), first)


def test_a_click_keeps_a_cell_and_the_wheel_zooms(visit, halves):
    tab = visit(halves, camera=(0, 0))
    tab.drag((0.2, 0), (0.2, 0))
    assert tab.at(-0.2) == 1
    tab.page.keyboard.press("Escape")
    assert [tab.at(0.6), tab.at(0.05)] == [None, 1]
    tab.page.mouse.wheel(0, -400)
    assert tab.at(0.6) == 1


def test_the_colouring_changes_and_the_cells_part(visit, halves):
    tab = visit(halves, camera=(0, 0), values=[7.5, 2], palette="#000080,#008000", line_width=0)
    image = tab.picture()
    assert middle(shows(image, [0, 1, 0])) < -20 and middle(shows(image, [0, 0, 1])) > 20
    assert tab.frame.inner_text("#key").split() == ["2", "7.5"]
    tab.point(-0.2)
    assert tab.figures()["value"] == "7.5"
    names = ["cell", "sides", "eigenvalue", "eigenfunction", "value"]
    assert tab.frame.locator("option").all_inner_texts() == names

    tab.frame.select_option("#colouring", "cell")
    assert tab.at(0.03) == 1 and middle(shows(tab.picture(), BLUE)) < -20
    tab.frame.fill("#explode", "1")
    assert [tab.at(-0.45), tab.at(0.03), tab.at(0.45)] == [0, None, 1]


def test_a_flat_page_has_the_bands_of_its_still(visit, tmp_path):
    square = mp.square(30)
    result = labelled(square, np.zeros(square.n, int), 0.01 + square.points[:, 0])
    result.plot(tmp_path / "still.png", size=600, colour="eigenfunction")
    still = pixels(tmp_path / "still.png")[200]
    page = visit(result, colour="eigenfunction").picture()
    places = (np.arange(12) + 0.4) / 12

    def bands(row):
        drawn = np.flatnonzero(row.min(axis=1) < 240)
        return row[(drawn[0] + places * np.ptp(drawn)).astype(int)]

    assert abs(bands(page[len(page) // 3]) - bands(still)).max() <= 20  # the page lights its cells


def test_a_solid_opens_apart_and_closes(visit):
    is_right = mp.domain("cube:12").points[:, 0] > 0.5
    cube = mp.partition("cube:12", 2, init=is_right, method="sharp", jobs=1)
    tab = visit(cube, camera=(0, 0))
    assert [tab.at(-0.3), tab.at(0.02), tab.at(0.3)] == [0, None, 1]
    assert float(tab.figures()["volume"]) == pytest.approx(0.5, abs=0.01)
    tab.frame.fill("#explode", "0")
    assert tab.at(0.02) == 1


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_what_a_mask_leaves_out_is_no_cell_and_a_cloud_has_cells(visit):
    sphere = mp.icosphere(3)
    masked = mp.partition(sphere, 1, mask=sphere.points[:, 0] > 0, boundary="dirichlet", jobs=1)
    tab = visit(masked, camera=(0, 0))
    assert [tab.at(0.2), tab.at(-0.2)] == [0, None]

    points = mp.Surface(sphere.points, np.zeros((0, 3), int))
    tab = visit(labelled(points, (sphere.points[:, 0] > 0).astype(int)), camera=(0, 0), up="z")
    assert [tab.at(-0.3), tab.at(0.3)] == [0, 1]


def test_the_user_s_names_stay_text(visit, halves, tmp_path):
    (tmp_path / "values.csv").write_text(f'cell,"{MARKUP}"\n0,1\n1,2\n', "utf-8")
    named = replace(halves, settings={"source": MARKUP})
    tab = visit(named, camera=(0, 0), values=tmp_path / "values.csv")
    tab.point(0.3)
    assert tab.figures()[MARKUP] == "2"
    assert tab.page.title().startswith(MARKUP) and tab.frame.inner_text("h1").startswith(MARKUP)
    assert tab.frame.locator("option").last.inner_text() == MARKUP
    assert tab.frame.locator("img").count() == 0


def test_a_picked_cell_shows_its_number_and_its_name_as_text(visit, halves):
    name = f"{MARKUP} <b>\"left\" '手' يد"
    cells = [JsonObject(halves.cells[0], name=name), JsonObject(halves.cells[1], name=None)]
    tab = visit(replace(halves, cells=cells), camera=(0, 0))
    assert tab.at(-0.2) == 0 and tab.figures()["name"] == name
    assert tab.frame.locator("img, b").count() == 0
    assert tab.at(0.2) == 1 and tab.frame.inner_text("#figures th") == "cell 1"


def test_without_webgl_the_still_shows_with_the_reason(visit, halves):
    tab = visit(halves, "HTMLCanvasElement.prototype.getContext = () => null")
    tab.frame.wait_for_selector("#message:has-text('no WebGL 2')")
    assert shows(pixels(BytesIO(tab.frame.locator("#still").screenshot())), BLUE).any()


def test_the_page_goes_on_after_the_browser_takes_its_context(visit, halves):
    noting = """const get = HTMLCanvasElement.prototype.getContext;
        HTMLCanvasElement.prototype.getContext = function (kind, options) {
          const context = get.call(this, kind, options);
          if (kind === "webgl2") window.lose = context.getExtension("WEBGL_lose_context");
          return context;
        }"""
    tab = visit(halves, noting, camera=(0, 0))
    before = tab.picture()
    tab.page.evaluate("lose.loseContext()")
    assert np.array_equal(tab.picture(), before) and tab.at(0.2) == 1


def test_a_jupyter_kernel_shows_the_page_and_keeps_a_picture(visit, tmp_path):
    jupyter = pytest.importorskip("jupyter_client")
    kernel = jupyter.KernelManager(connection_file=str(tmp_path / "kernel.json"))
    kernel.kernel_spec.argv[0] = sys.executable
    kernel.start_kernel()
    client = kernel.client()
    client.start_channels()
    outputs = []
    try:
        client.wait_for_ready(90)
        code = "import manipart as mp; mp.partition('icosphere:2', 1).plot(size=64)"
        client.execute_interactive(code, output_hook=outputs.append, timeout=120)
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)
    (shown,) = [each["content"]["data"] for each in outputs if each["msg_type"] == "display_data"]
    assert set(shown) == {"text/html", "image/png"}
    (notebook := tmp_path / "notebook.html").write_text(shown["text/html"], "utf-8")
    assert visit(notebook).at(0, -0.2) == 0


def test_a_page_of_a_rough_scan_of_fifty_thousand_vertices_is_light(tmp_path):
    rng = np.random.default_rng(0)
    height = np.linspace(-2, 2, 51_000)  # a Fibonacci spiral, whose edges are about 0.03 long
    ring = np.sqrt(4 - height**2) * np.exp(1j * np.pi * (3 - 5**0.5) * np.arange(len(height)))
    points = np.column_stack([ring.real, ring.imag, height])
    faces = ConvexHull(points).simplices
    inward = np.linalg.det(points[faces]) < 0
    faces[inward] = faces[inward, ::-1]
    order = rng.permutation(len(points))
    rough = mp.Surface(rng.normal(points, 0.01)[order], np.argsort(order)[faces])
    voronoi(rough, 100).plot(tmp_path / "scan.html")
    assert rough.n > 50_000 and (tmp_path / "scan.html").stat().st_size < 5_000_000


def test_a_page_names_its_source_but_not_the_folder(cli, tmp_path):
    (folder := tmp_path / "private").mkdir()
    voronoi(mp.icosphere(1), 1).save(folder / "ball.obj")
    assert cli("segment", folder / "ball.obj", "-o", tmp_path / "a.html", "--size", 40)[0] == 0
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "<title>ball.obj: " in page and "private" not in page


def test_a_graph_has_no_page(tmp_path):
    with pytest.raises(ValueError, match="no shape to turn"):
        of_graph([0, 1], weights=eye_array(2, format="csr")).plot(tmp_path / "a.html")
    assert not list(tmp_path.iterdir())
