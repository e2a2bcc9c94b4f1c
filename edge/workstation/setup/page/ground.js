// The ground: four ways to find it, each of which ends as camera.ground_points.

import { $, button, html, row, tell } from "./dom.js";
import * as picture from "./picture.js";
import { ask, busy } from "./requests.js";
import { pinToPicture } from "./shapes.js";
import { edited, onRedraw, redraw, site, toolButton, useTool } from "./site.js";

const NO_PREVIEW = { problem: "", errors_m: [], grid: [], in_pixels: {} };
const AGAIN = "Press the button again when you are done.";
let marks = []; // u_px, v_px, x_m, y_m
let preview = NO_PREVIEW;
let worked = null; // the last calibration that was worked out
let isAsking = false;
let notedOn = ""; // the crosswalks that the notes were last asked for
// Each item has `points` and the `text` that was typed for it.
const mapMarks = { items: [], clicks: 1, body: "#map-marks", name: "place of mark", example: "48.208174, 16.373819" };
const distances = { items: [], clicks: 2, body: "#distances", name: "metres of distance", example: "metres" };

const method = () => $("#method").value;
const isPlaced = (mark) => mark.every(Number.isFinite);
const isWorkedOut = () => `${worked?.ground_points}` === `${marks}`;
export const isKnown = () => preview.grid.length > 0;

export function open() {
  $("#ground").hidden = !["crossing", "survey"].includes(site.settings.profile);
  marks = site.settings.camera.ground_points ?? [];
  showMarks();
  return fit();
}

export function check() {
  if (!marks.every(isPlaced)) throw new Error("Give each mark its x and y, or remove it.");
}

// While a mark is dragged, only its newest place is fitted.
async function fit() {
  const placed = (site.settings.camera.ground_points = marks.filter(isPlaced));
  if (isAsking) return;
  isAsking = true;
  const failed = (error) => ({ ...NO_PREVIEW, problem: error.message });
  preview = placed.length >= 4 ? await ask("preview", { settings: site.settings }).catch(failed) : NO_PREVIEW;
  isAsking = false;
  if (site.settings.camera.ground_points !== placed) return fit();
  const valueAt = (key) => key.split(".").reduce((tree, name) => tree?.[name], site.settings);
  site.inPixels = new Map(Object.entries(preview.in_pixels).map(([key, points]) => [valueAt(key), points]));
  document.querySelectorAll("#marks output").forEach((cell, index) => {
    const error = preview.errors_m[placed.indexOf(marks[index])];
    cell.value = preview.sureness && error !== undefined ? `${error.toFixed(2)} m` : "";
  });
  tell("#fit", preview.problem || verdict(), preview.problem ? "bad" : "");
  $("#notes").replaceChildren(...(preview.notes ?? []).map((note) => html("p", { className: "bad" }, `Note: ${note}.`)));
  redraw();
}

function verdict() {
  if (!isKnown()) return site.settings.profile === "survey" ? "Counts need no ground. Speeds do." : "";
  const agreement = `The marks agree within ${Math.max(...preview.errors_m).toFixed(2)} m. ${preview.sureness}`;
  const words = isWorkedOut() ? worked.verdict : preview.sureness ? agreement : "Nothing checks four ground points.";
  return `${words} See that the ${preview.grid_step_m} m grid lies true.`;
}

const refit = () => (edited(), fit());

function showMarks() {
  const markRow = (mark, index) => {
    const metres = (axis, column) =>
      html("input", {
        type: "number",
        step: "any",
        value: Number.isFinite(mark[column]) ? mark[column] : "",
        ariaLabel: `${axis} of mark ${index + 1}`,
        oninput: (event) => ((mark[column] = event.target.valueAsNumber), refit()),
      });
    const remove = button("Remove", () => (marks.splice(index, 1), showMarks(), refit()));
    return row(`${index + 1}`, metres("x", 2), metres("y", 3), html("output"), remove);
  };
  $("#marks").replaceChildren(...marks.map(markRow));
}

function evidenceChanged() {
  if (worked) tell("#refusal", "This has changed. Work it out again.", "bad");
  redraw();
}

function showList(list) {
  const itemRow = (item, index) => {
    const oninput = ({ target }) => ((item.text = target.value), evidenceChanged());
    const input = html("input", { value: item.text, placeholder: list.example, ariaLabel: `${list.name} ${index + 1}`, oninput });
    return row(`${index + 1}`, input, button("Remove", () => (list.items.splice(index, 1), showList(list), evidenceChanged())));
  };
  $(list.body).replaceChildren(...list.items.map(itemRow));
}

const focusLast = (body) => $(`${body} tr:last-child input`).focus({ preventScroll: true });

const addTo = (list) => (point) => {
  if (!(list.items.at(-1)?.points.length < list.clicks)) list.items.push({ points: [], text: "" });
  list.items.at(-1).points.push(point);
  showList(list);
  focusLast(list.body);
  evidenceChanged();
};

toolButton($("#add-marks"), `Click each mark on the ground, and type its place. ${AGAIN}`, (point) => {
  marks.push([...point, NaN, NaN]);
  showMarks();
  focusLast("#marks");
  edited();
});
toolButton($("#add-map-marks"), `Click each mark on the ground, and paste its place. ${AGAIN}`, addTo(mapMarks));
toolButton($("#add-distances"), `Click both ends of each distance, and type its metres. ${AGAIN}`, addTo(distances));
$("#known-height").oninput = $("#known-view").oninput = evidenceChanged;
$("#method").onchange = () => (tell("#refusal", ""), useTool(null));

$("#calibrate").onclick = () =>
  busy("Working it out…", async () => {
    useTool(null);
    try {
      worked = await ask("calibrate", {
        method: method(),
        size_px: picture.size,
        lens: site.settings.camera.lens,
        marks: mapMarks.items,
        distances: distances.items,
        height_m: $("#known-height").value,
        view_deg: $("#known-view").value,
      });
    } catch (error) {
      return void tell("#refusal", `${error.message}${isKnown() ? " The ground stays as it was." : ""}`, "bad");
    }
    tell("#refusal", "");
    pinToPicture(); // the new metres have another origin
    marks = structuredClone(worked.ground_points);
    showMarks();
    await refit();
  });

function drawnList({ items }) {
  return items.flatMap(({ points }, index) => [
    picture.line(points, "distance"),
    ...points.map((point) => picture.dot(point, "mark", (to) => (point.splice(0, 2, ...to), evidenceChanged()))),
    picture.label(points[0], `${index + 1}`),
  ]);
}

function drawnMarks() {
  const dot = (mark) => picture.dot(mark, "mark", (to) => (mark.splice(0, 2, ...to), refit()));
  return marks.flatMap((mark, index) => [dot(mark), picture.label(mark, `${index + 1}`)]);
}

onRedraw(() => {
  if ($("#ground").hidden) return;
  const crosswalks = JSON.stringify(site.settings.crosswalks ?? []);
  if (isKnown() && crosswalks !== notedOn) {
    notedOn = crosswalks;
    fit();
  }
  for (const part of document.querySelectorAll("[data-methods]")) part.hidden = !part.dataset.methods.includes(method());
  const outline = (isWorkedOut() ? worked : preview).outline_px ?? [];
  picture.draw("grid", [...preview.grid.map((points) => picture.line(points, "grid")), picture.polygon(outline, "outline")]);
  picture.draw("marks", method() === "tape" ? drawnMarks() : drawnList(method() === "map" ? mapMarks : distances));
});
