// Logs in, loads and applies the settings, and says what to do next.

import * as counting from "./counting.js";
import { $, tell } from "./dom.js";
import * as ground from "./ground.js";
import * as handlebar from "./handlebar.js";
import * as picture from "./picture.js";
import * as records from "./records.js";
import { ask, busy, showHealth } from "./requests.js";
import * as sample from "./sample.js";
import * as shapes from "./shapes.js";
import { edited, onRedraw, redraw, site, useTool } from "./site.js";
import * as viewer from "./viewer.js";
import * as walk from "./walk.js";

const FIRST_DRAWING = {
  crossing: "add a crosswalk, and draw it and its waiting area.",
  survey: "show sample tracks, and add a count line across them. The wheel zooms, and a drag pans.",
};

async function load(passphrase) {
  const device = await ask("load", { passphrase });
  $("#login").hidden = !device.needs_login;
  $("main").hidden = Boolean(device.needs_login);
  if (device.needs_login) return;
  const { settings, groups, footage, is_recording: isRecording, status } = device;
  settings.camera ??= {};
  Object.assign(site, { settings, groups, footage, isRecording, isEdited: false, tool: null });
  showHealth(status);
  for (const part of [viewer, shapes, sample, handlebar, walk, counting]) part.open();
  records.open(status);
  await ground.open();
  // Over a cable a picture takes seconds, so the last one is kept while it can still be right.
  const isSameView = picture.size && !status.cause && `${[settings.camera.width_px, settings.camera.height_px]}` === `${picture.size}`;
  if (isRecording || !isSameView || !$("#trouble").hidden) await viewer.take();
  else await handlebar.showGuidesAfresh();
  redraw();
}

async function apply() {
  await walk.stop();
  useTool(null);
  ground.check();
  const { camera, profile } = site.settings;
  // Pixel positions hold only at this size, so the settings must say which it is.
  const hasPixels = camera.ground_points.length || shapes.isAnyDrawn();
  if (hasPixels && canDraw() && profile !== "bus") [camera.width_px, camera.height_px] = picture.size;
  const { changes } = await ask("apply", { settings: site.settings, others: $("#others").value });
  $("#others").value = "";
  counting.markOutdated();
  await load();
  return `Applied. Settings changed: ${changes.length}.`;
}

const canDraw = () => Boolean(picture.size) && !site.footage?.misfit;

function nextStep() {
  const { profile, camera } = site.settings;
  if (!canDraw()) return "";
  if (walk.isRunning()) return "See that each road user gets a box, and is counted once.";
  if (profile === "crossing" && !ground.isKnown()) return "Next: find the ground. Without a tape, choose a map, distances or people.";
  if (profile === "bike" && !camera.height_m) return "Next: give the camera's height, and click the horizon.";
  if (FIRST_DRAWING[profile] && !shapes.isAnyDrawn()) return `Next: ${FIRST_DRAWING[profile]}`;
  if (site.isEdited) return "Next: press Apply. Until then nothing is saved. Any point can be dragged.";
  if (profile === "bus") return "Next: do the walk test. Draw the sill only if it is not found by itself.";
  if ($("#counting").hidden) return "Next: do the walk test.";
  return { none: "Next: count the recording.", running: "", done: "Next: open the report, and check the video against your own count." }[counting.state];
}

onRedraw(() => {
  tell("#hint", site.tool?.hint ?? nextStep(), site.tool ? "active" : "");
  for (const section of document.querySelectorAll(".needs-picture")) section.inert = !canDraw();
  $("#zoom").hidden = !picture.size;
});

const start = (passphrase) => busy("Fetching the picture…", () => load(passphrase));

$("#login").onsubmit = (event) => {
  event.preventDefault();
  start(event.target.passphrase.value);
};
$("#others").oninput = edited;
$("#apply").onclick = () => busy(site.isRecording ? "Applying…" : "Applying. The device restarts, and keeps the change if it comes up healthy…", apply);
$("#afresh").onclick = () =>
  busy("Applying…", async () => {
    for (const key of ["width_px", "height_px", "lens", "ground_points"]) delete site.settings.camera[key];
    shapes.removeAll();
    shapes.open();
    await ground.open();
    return apply();
  });
addEventListener("keydown", ({ key }) => key === "Escape" && useTool(null));
onbeforeunload = (event) => void (site.isEdited && event.preventDefault());

start();
