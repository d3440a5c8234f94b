// The page: its controls, its key, the figures of a cell, and when to draw.
// Text goes in through textContent alone, since a name may come from anyone's file.

const SHARP_RATIO = 2; // pixels drawn along one of the page's, which smooths every edge
const MOST_PIXELS = 10e6; // in a sharp picture; a larger one strains a laptop's graphics memory
const SLOW_FRAME = 35; // milliseconds; above this, motion is drawn with fewer pixels
const REST = 200; // milliseconds without motion, after which the sharp picture follows

const byId = (id) => document.getElementById(id);

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

class Page {
  constructor(model) {
    this.model = model;
    this.view = new View(model);
    this.scene = new Scene(model);
    this.canvas = byId("canvas");
    this.pointed = -1;
    this.kept = -1;
    this.quickShare = 1 / SHARP_RATIO; // of the sharp ratio, at which motion is drawn
    this.nextFrame = null;
    this.nextSharp = null;

    this.addControls();
    listenForGestures(this.canvas, this.view, {
      moved: () => this.redraw(),
      pointed: (place) => this.pick(this.cellAt(place), this.kept),
      clicked: (place) => {
        const cell = this.cellAt(place);
        this.pick(cell, cell === this.kept ? -1 : cell);
      },
    });
    byId("controls").hidden = false;
    this.canvas.hidden = false;
    byId("still")?.remove();
    new ResizeObserver(() => this.redraw()).observe(this.canvas);
  }

  addControls() {
    const { model, view } = this;
    const choice = byId("colouring");
    for (const { name, title } of model.colourings) {
      choice.append(element("option", { value: name, textContent: title }));
    }
    choice.value = model.colouring;
    choice.addEventListener("change", () => this.colour(choice.value));
    this.colour(model.colouring);

    const slider = byId("explode");
    slider.parentElement.hidden = model.explode === null;
    slider.max = Math.max(1, view.explode);
    slider.value = view.explode;
    slider.addEventListener("input", () => {
      view.setExplode(slider.valueAsNumber);
      this.redraw();
    });
    byId("reset").addEventListener("click", () => {
      view.reset();
      slider.value = view.explode;
      this.redraw();
    });
  }

  colour(name) {
    this.colouring = this.model.colourings.find((each) => each.name === name);
    byId("key").replaceChildren(...keyItems(this.colouring.key));
    this.redraw();
  }

  get picked() {
    return this.kept < 0 ? this.pointed : this.kept;
  }

  pick(pointed, kept) {
    const before = this.picked;
    this.pointed = pointed;
    this.kept = kept;
    const table = byId("figures");
    table.classList.toggle("kept", kept >= 0);
    if (this.picked === before) return;
    table.hidden = this.picked < 0;
    const { names, cells } = this.model;
    table.replaceChildren(...figureRows(this.picked, names[this.picked], cells[this.picked] ?? []));
    this.redraw();
  }

  cellAt(place) {
    if (!place) return -1;
    if (this.scene.isLost || !this.scene.size) this.draw(this.quickShare);
    return this.scene.cellAt(place.x / this.view.width, place.y / this.view.height);
  }

  // Draw at the next frame: quickly if the machine is slow, and then sharply once all is still.
  redraw() {
    clearTimeout(this.nextSharp);
    this.canvas.setAttribute("aria-busy", "true");
    this.nextFrame ??= requestAnimationFrame(() => {
      this.nextFrame = null;
      const share = this.quickShare;
      this.draw(share);
      if (share < 1) this.nextSharp = setTimeout(() => this.draw(1), REST);
    });
  }

  draw(share) {
    const { canvas, view } = this;
    const start = performance.now();
    if (this.scene.isLost) this.scene = new Scene(this.model);
    view.width = canvas.clientWidth || 1;
    view.height = canvas.clientHeight || 1;
    const ratio = share * Math.min(SHARP_RATIO, Math.sqrt(MOST_PIXELS / view.width / view.height));
    this.scene.draw(view, this.colouring, this.picked, ratio);
    Object.assign(canvas, this.scene.size);
    canvas.getContext("2d").drawImage(this.scene.canvas, 0, 0);
    if (share < 1) return;
    this.scene.cellAt(0.5, 0.5); // reading a pixel waits until the graphics card has finished
    this.quickShare = performance.now() - start > SLOW_FRAME ? 1 / SHARP_RATIO : 1;
    if (this.nextFrame === null) canvas.setAttribute("aria-busy", "false");
  }
}

function keyItems(key) {
  if (!key) return [];
  const text = (label) => element("span", { textContent: label });
  const painted = (className, background) => {
    const swatch = element("i", { className });
    swatch.style.background = background;
    return swatch;
  };
  if (!key.isScale) {
    return key.colours.flatMap((colour, i) => [painted("chip", colour), text(key.labels[i])]);
  }
  const share = 100 / key.colours.length;
  const stops = key.colours.map((colour, i) => `${colour} ${i * share}% ${(i + 1) * share}%`);
  const scale = painted("scale", `linear-gradient(to right, ${stops})`);
  return [text(key.labels[0]), scale, text(key.labels[1])];
}

function figureRows(cell, name, figures) {
  const entry = (text) => element("td", { textContent: text });
  const head = element("th", { textContent: `cell ${cell}`, colSpan: 2 });
  if (name) head.append(": ", element("bdi", { textContent: name })); // it may run right to left
  return [[head], ...figures.map((pair) => pair.map(entry))].map((row) => element("tr", {}, ...row));
}

try {
  byId("message").replaceChildren();
  new Page(await loadModel());
} catch (error) {
  byId("message").textContent = `The shape cannot be turned here: ${error.message}.`;
}
