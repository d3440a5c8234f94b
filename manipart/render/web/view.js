// Where the viewer stands. Lengths on the page are in its pixels, with y downwards.

const FILL = 0.88; // of the canvas that the shape takes at first; the rest is room to turn it
const ZOOM_RANGE = [0.2, 20]; // further in, the rounding of the positions would show
const TURN_PER_SIDE = 1.2 * Math.PI; // the turn for a drag across the canvas's shorter side
const AXES = [0, 1, 2];

class View {
  constructor(model) {
    this.model = model;
    this.width = 1;
    this.height = 1;
    this.reset();
  }

  reset() {
    this.camera = [...this.model.camera]; // its rows point right, up and towards the viewer
    this.zoom = 1;
    this.shift = [0, 0];
    this.setExplode(this.model.explode ?? 0);
  }

  // Measure the shape as the first camera sees it, so that it stays in view as it opens.
  setExplode(amount) {
    const { position, explodeOffset } = this.model.vertices;
    const first = this.model.camera;
    const low = [Infinity, Infinity, Infinity];
    const high = [-Infinity, -Infinity, -Infinity];
    for (let i = 0; i < position.length; i += 3) {
      const x = position[i] + amount * explodeOffset[i];
      const y = position[i + 1] + amount * explodeOffset[i + 1];
      const z = position[i + 2] + amount * explodeOffset[i + 2];
      for (let row = 0; row < 3; row++) {
        const seen = first[3 * row] * x + first[3 * row + 1] * y + first[3 * row + 2] * z;
        low[row] = Math.min(low[row], seen);
        high[row] = Math.max(high[row], seen);
      }
    }
    const [right, up, front] = AXES.map((row) => (low[row] + high[row]) / 2);
    this.explode = amount;
    this.pivot = AXES.map((x) => right * first[x] + up * first[3 + x] + front * first[6 + x]);
    this.extent = AXES.map((row) => high[row] - low[row] + 2 * this.model.dotRadius);
    this.reach = 0.51 * Math.hypot(...this.extent); // no point is this far from the pivot
  }

  // Pixels for each unit of the shape's length.
  get scale() {
    return FILL * this.zoom * Math.min(this.width / this.extent[0], this.height / this.extent[1]);
  }

  get lineWidth() {
    const { lineWidth, pen, penRange } = this.model;
    const [thinnest, widest] = penRange.map((share) => share * Math.max(this.width, this.height));
    return lineWidth ?? clamp(pen * this.scale, thinnest, widest);
  }

  turn(dx, dy) {
    const perPixel = TURN_PER_SIDE / Math.min(this.width, this.height);
    this.turnRow(0, perPixel * dx);
    this.turnRow(1, -perPixel * dy);
  }

  // Turn one of the camera's first two rows towards its third.
  turnRow(row, angle) {
    for (const axis of AXES) {
      const side = this.camera[3 * row + axis];
      const front = this.camera[6 + axis];
      this.camera[3 * row + axis] = Math.cos(angle) * side + Math.sin(angle) * front;
      this.camera[6 + axis] = Math.cos(angle) * front - Math.sin(angle) * side;
    }
  }

  move(dx, dy) {
    this.shift = [this.shift[0] + dx / this.scale, this.shift[1] - dy / this.scale];
  }

  // What lies at (x, y) stays there.
  magnify(factor, x = this.width / 2, y = this.height / 2) {
    this.move(this.width / 2 - x, this.height / 2 - y);
    this.zoom = clamp(factor * this.zoom, ...ZOOM_RANGE);
    this.move(x - this.width / 2, y - this.height / 2);
  }
}

function clamp(value, least, most) {
  return Math.min(Math.max(value, least), most);
}
