// Reading what page.py and packing.py put into the page.

const ARRAY_TYPES = {
  int8: Int8Array,
  uint8: Uint8Array,
  uint16: Uint16Array,
  int32: Int32Array,
  float32: Float32Array,
};

async function inflate(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

// Each array is stored in planes: the first byte of all its numbers, then the second, and so on.
function readArrays(bytes, listing) {
  const arrays = {};
  let at = 0;
  for (const [name, type, shape, isDifferences] of listing) {
    const array = new ARRAY_TYPES[type](shape.reduce((a, b) => a * b));
    const own = new Uint8Array(array.buffer);
    const size = array.BYTES_PER_ELEMENT;
    for (let plane = 0; plane < size; plane++) {
      for (let i = plane; i < own.length; i += size) own[i] = bytes[at++];
    }
    if (isDifferences) addUp(array);
    array.shape = shape;
    arrays[name] = array;
  }
  return arrays;
}

// Undo _differences of page.py.
function addUp(array) {
  const mask = 2 ** (8 * array.BYTES_PER_ELEMENT) - 1;
  for (let i = 0; i < array.length; i++) {
    const code = array[i] & mask;
    array[i] = (array[i - 1] ?? 0) + ((code >>> 1) ^ -(code & 1));
  }
}

// The arrays that the graphics card takes, with an entry for each vertex.
function vertexArrays(model, arrays) {
  const { place, patch } = arrays;
  const count = patch.length;
  const patches = arrays.cell.length;
  const position = new Float32Array(3 * count);
  const normal = new Float32Array(3 * count);
  const explodeOffset = new Float32Array(3 * count);
  for (let i = 0; i < count; i++) {
    for (let axis = 0; axis < 3; axis++) {
      position[3 * i + axis] = model.low[axis] + model.step * place[axis * count + i];
      normal[3 * i + axis] = arrays.normal[axis * count + i];
      explodeOffset[3 * i + axis] = arrays.explodeOffset[axis * patches + patch[i]];
    }
  }
  return {
    position,
    normal,
    explodeOffset,
    height: Float32Array.from(arrays.height, (steps) => steps / model.heightSteps),
    patchNumber: Float32Array.from(patch),
    cell: Float32Array.from(patch, (p) => arrays.cell[p]),
    wall: Float32Array.from(patch, (p) => arrays.wall[p]),
  };
}

async function loadModel() {
  const model = JSON.parse(document.getElementById("model").textContent);
  const bytes = await inflate(document.getElementById("arrays").textContent);
  const arrays = readArrays(bytes, model.arrays);
  const corners = arrays.corners;
  let unused = 0;
  for (let i = 0; i < corners.length; i++) {
    corners[i] = corners[i] ? unused - corners[i] : unused++;
  }
  return { ...model, arrays, vertices: vertexArrays(model, arrays) };
}
