// The camera's picture and all that is drawn on it, in the picture's own pixels.

import { $, svg } from "./dom.js";

const canvas = $("#picture");
const photo = svg("image", {});
const layers = { drawing: svg("svg", {}), tracks: svg("svg", {}) }; // these clip to the picture
canvas.append(photo, layers.drawing, layers.tracks);
export let size = [640, 480];

export async function show(url) {
  const image = Object.assign(new Image(), { src: url });
  await image.decode();
  size = [image.naturalWidth, image.naturalHeight];
  canvas.setAttribute("viewBox", `0 0 ${size.join(" ")}`);
  canvas.setAttribute("font-size", size[0] / 55);
  photo.setAttribute("href", url);
}

export function onClick(handle) {
  canvas.onclick = (event) => {
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(canvas.getScreenCTM().inverse());
    if (x >= 0 && y >= 0 && x <= size[0] && y <= size[1]) handle([x, y].map((px) => Math.round(px * 10) / 10));
  };
}

const label = ([x, y], text) => svg("text", { x: x + 6, y: y - 6 }, text);
const topmost = (points) => points.reduce((top, point) => (point[1] < top[1] ? point : top));
const dot = ([cx, cy], style) => svg("circle", { cx, cy, r: size[0] / 200, class: style });

export function draw({ grid, marks, shapes, isDrawing }) {
  canvas.classList.toggle("drawing", isDrawing);
  layers.drawing.replaceChildren(
    ...grid.map((points) => svg("polyline", { points: points.join(" "), class: "grid" })),
    ...shapes.flatMap(({ points, name, style }) => [
      svg("polygon", { points: points.join(" "), class: style }),
      ...points.map((point) => dot(point, style)),
      ...(points.length ? [label(topmost(points), name)] : []),
    ]),
    ...marks.flatMap((mark, index) => [dot(mark, "mark"), label(mark, `${index + 1}`)]),
  );
}

export function drawTracks(tracks) {
  layers.tracks.replaceChildren(
    ...tracks.flatMap(([id, x, y, right, bottom]) => [
      svg("rect", { x, y, width: right - x, height: bottom - y, class: "track" }),
      label([x - 6, y], `${id}`),
    ]),
  );
}
