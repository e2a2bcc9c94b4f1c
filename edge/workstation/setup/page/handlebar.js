// The bike's camera: its height and its horizon, with the road ahead drawn to check them by.

import { $, tell } from "./dom.js";
import * as picture from "./picture.js";
import { ask } from "./requests.js";
import { edited, site, toolButton, useTool } from "./site.js";

const inputs = [...document.querySelectorAll("#handlebar input")];
let newest;
let found_lines; // the device's, which hold its camera's own view

export function open() {
  $("#handlebar").hidden = site.settings.profile !== "bike";
  for (const input of inputs) input.value = site.settings.camera[input.name] ?? "";
}

// Only for a new picture or new settings, because it takes the cable.
export async function showGuidesAfresh() {
  if ($("#handlebar").hidden) return;
  ({ found_lines } = await ask("view").catch(() => ({})));
  await showGuides();
}

export async function showGuides(horizon_px) {
  if ($("#handlebar").hidden || !picture.size) return;
  const question = (newest = ask("handlebar", { camera: site.settings.camera, size_px: picture.size, horizon_px, found_lines }));
  const { problem, pitch_deg, horizon, rails, rungs } = await question.catch((error) => ({ problem: error.message }));
  if (question !== newest) return;
  tell("#handlebar-fit", problem ?? "To check it, put something on the road 5 m ahead. It should stand on that rung.", problem && "bad");
  if (problem) return picture.draw("grid", []);
  if (horizon_px) $("[name=pitch_deg]").value = site.settings.camera.pitch_deg = pitch_deg;
  picture.draw("grid", [
    picture.line(horizon, "horizon"),
    picture.label(horizon[0], "horizon"),
    ...[...rails, ...Object.values(rungs)].map((points) => picture.line(points, "rung")),
    ...Object.entries(rungs).map(([name, points]) => picture.label(points.at(-1), name)),
  ]);
}

for (const input of inputs) {
  input.oninput = () => {
    site.settings.camera[input.name] = input.value ? input.valueAsNumber : undefined;
    edited();
    showGuides();
  };
}

toolButton($("#set-horizon"), "Click the horizon, straight ahead.", (point) => {
  useTool(null);
  edited();
  showGuides(point);
});
