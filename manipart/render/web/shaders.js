// Drawing has two passes, as in shading.py. The first notes what each pixel shows, and the second
// turns that into colour, soft shadow and ink.
//
// A note is two numbers. The first is the patch plus 1, or 0 for the background. The second holds
// the light in its bits 0 to 7, whether the cell is picked in bit 8, and above that its row of shades.

const HEADER = `#version 300 es
precision highp float;
precision highp int;
precision highp sampler2D;
precision highp usampler2D;
`;

const SHAPE_VERTEX = `${HEADER}
in vec3 position, normal, explodeOffset;
in float height, patchNumber, cell, wall, row;
uniform mat3 camera;
uniform vec3 scale, pivot;
uniform vec2 shift;
uniform float explode, dotSize;
out vec3 turnedNormal;
out float level;
flat out vec4 tags;

void main() {
  vec3 point = camera * (position + explode * explodeOffset - pivot);
  gl_Position = vec4((point + vec3(shift, 0)) * scale, 1);
  gl_PointSize = dotSize;
  turnedNormal = camera * normal;
  level = height;
  tags = vec4(patchNumber, cell, wall, row);
}`;

const SHAPE_FRAGMENT = `${HEADER}
in vec3 turnedNormal;
in float level;
flat in vec4 tags;
uniform sampler2D lights;
uniform float bands, picked, dotSize;
out uvec2 note;

void main() {
  bool isDot = dotSize > 0.0;
  if (isDot && length(gl_PointCoord - 0.5) > 0.5) discard;
  bool isBack = isDot ? turnedNormal.z < 0.0 : !gl_FrontFacing;
  vec2 facing = (isBack ? -1.0 : 1.0) * turnedNormal.xy / (length(turnedNormal) + 1e-6);
  float light = 255.0 * texture(lights, 0.5 + 0.5 * facing).r * (1.0 - tags.z / 3.0);
  bool hasCell = tags.y >= 0.0;
  float row = bands > 0.0 && hasCell ? 1.0 + clamp(level * bands, 0.0, bands - 1.0) : tags.w;
  uint isPicked = uint(hasCell && tags.y == picked);
  note = uvec2(uint(tags.x) + 1u, uint(row) << 9 | isPicked << 8 | uint(light + 0.5));
}`;

// One triangle that covers the canvas.
const COVER_VERTEX = `${HEADER}
void main() {
  gl_Position = vec4(4 * (gl_VertexID & 1) - 1, 2 * (gl_VertexID & 2) - 1, 0, 1);
}`;

const FINISH_FRAGMENT = `${HEADER}
uniform usampler2D notes;
uniform sampler2D depths, shades;
uniform vec3 ink;
uniform float pen, pickedPen, depthPixels, dotSize;
out vec4 colour;

const float PI = 3.14159265;
const float GOLDEN_ANGLE = 2.39996;
const int PEN_PAIRS = 6;  // of opposite samples on the pen's rim; fewer would show its corners
const int SHADOW_PAIRS = 12;  // each pixel of a block of four takes others, so 48 are averaged
const float SHADOW_REACH = 1.0 / 14.0;  // over the longer side, as in the stills
const float CLIFF = 0.03;  // a step in depth, over the longer side, that gets a silhouette
const float PICKED_GLOW = 0.1;  // the light that is added to a picked cell

ivec2 beside(vec2 offset) {
  return clamp(ivec2(gl_FragCoord.xy + offset), ivec2(0), textureSize(notes, 0) - 1);
}

uvec2 noteAt(vec2 offset) {
  return texelFetch(notes, beside(offset), 0).xy;
}

// In pixels, towards the viewer.
float heightAt(vec2 offset) {
  float depth = texelFetch(depths, beside(offset), 0).r;
  return depth < 1.0 ? -depth * depthPixels : -1e9;
}

bool isPicked(uvec2 note) {
  return (note.y & 256u) != 0u;
}

bool isInked(uvec2 here, float size) {
  float height = heightAt(vec2(0));
  for (int i = 0; i < PEN_PAIRS; i++) {
    float angle = PI * float(i) / float(PEN_PAIRS);
    vec2 way = vec2(cos(angle), sin(angle));
    if (pickedPen > 0.0 && isPicked(noteAt(pickedPen * way)) != isPicked(here)) return true;
    if (pickedPen > 0.0 && isPicked(noteAt(-pickedPen * way)) != isPicked(here)) return true;
    if (pen == 0.0) continue;
    if (noteAt(pen * way).x != here.x || noteAt(-pen * way).x != here.x) return true;
    // Opposite steps cancel on a slope, however steep, but not at a silhouette.
    float bend = heightAt(pen * way) + heightAt(-pen * way) - 2.0 * height;
    if (here.x != 0u && abs(bend) > CLIFF * size) return true;
  }
  return false;
}

// 1 in the open, and less in the soft shadow of nearer parts.
float openness(float size) {
  float height = heightAt(vec2(0));
  ivec2 pixel = ivec2(gl_FragCoord.xy) & 1;
  float hidden = 0.0;
  for (int i = 0; i < SHADOW_PAIRS; i++) {
    float turn = float(4 * i + 2 * pixel.y + pixel.x);
    float reach = 1.0 + dotSize + SHADOW_REACH * size * (turn + 0.5) / float(4 * SHADOW_PAIRS);
    vec2 offset = reach * vec2(cos(GOLDEN_ANGLE * turn), sin(GOLDEN_ANGLE * turn));
    vec2 rise = atan((vec2(heightAt(offset), heightAt(-offset)) - height) / reach);
    hidden += clamp(rise.x + rise.y, 0.0, 1.6);
  }
  return max(1.0 - 0.9 * hidden / float(SHADOW_PAIRS), 0.0);
}

void main() {
  uvec2 here = noteAt(vec2(0));
  float size = float(max(textureSize(notes, 0).x, textureSize(notes, 0).y));
  if (isInked(here, size)) {
    colour = vec4(ink, 1);
  } else if (here.x == 0u) {
    colour = vec4(0);
  } else {
    float light = float(here.y & 255u) / 255.0 * openness(size);
    light += isPicked(here) ? PICKED_GLOW : 0.0;
    vec2 table = vec2(textureSize(shades, 0));
    vec2 entry = vec2(light * (table.x - 1.0), float(here.y >> 9));
    colour = texture(shades, (entry + 0.5) / table);
  }
}`;
