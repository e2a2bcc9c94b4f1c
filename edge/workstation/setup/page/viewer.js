// Which picture is shown: a moment of the videos, or the device's own. Or else why there is none.

import { $, clock, html } from "./dom.js";
import { showGuides, showGuidesAfresh } from "./handlebar.js";
import * as picture from "./picture.js";
import { ask, busy, showHealth } from "./requests.js";
import { redraw, site } from "./site.js";

const RETRY = "A setting such as camera.source can be changed under Apply. Then take a new picture.";
const AFRESH = "Starting afresh removes the picture's size, the lens, the ground and all that is drawn. To keep them, run edge setup with another --config.";
let isFetching = false;

export const momentS = () => $("#scrub").valueAsNumber * (site.footage?.step_s ?? 0); // the slider counts frames

export function open() {
  const { footage, settings } = site;
  const [doors, shown] = [settings.doors ?? [], $("#sensor").value];
  $("#sensor").replaceChildren(...doors.map((door) => html("option", { value: door.name, selected: door.name === shown }, door.name)));
  $("#sensor").hidden = doors.length < 2;
  $("#refresh").hidden = Boolean(footage);
  $("#scrub").hidden = !footage;
  if (footage) $("#scrub").max = Math.round(footage.duration_s / footage.step_s) - 1;
}

function showTrouble(title, cause = "", remedy = "") {
  $("#trouble").hidden = !title;
  [$("#trouble strong").textContent, $("#cause").textContent, $("#remedy").textContent] = [title, cause, remedy];
  $("#afresh").hidden = !site.footage?.misfit;
}

function showStatus(status) {
  showHealth(status);
  const advice = Object.entries(status.advice ?? {}).map(([sensor, words]) => `${sensor}: ${words}.`);
  Object.assign($("#advice"), { textContent: advice.join(" "), hidden: !advice.length });
  if (!picture.size) showTrouble("There is no picture", `Cause: ${status.cause}.`, `What to do: ${status.remedy ?? "wait a moment"}. ${RETRY}`);
  else if (status.cause) showTrouble("The device has a fault", `Cause: ${status.cause}.`, `What to do: ${status.remedy}.`);
  else showTrouble("");
}

// Where a door with nothing drawn counts.
export function showSill({ found_lines }) {
  if (!site.settings.doors) return;
  const ends = found_lines?.[$("#sensor").value];
  const middle = ends?.[0].map((px, axis) => (px + ends[1][axis]) / 2);
  picture.draw("grid", ends ? [picture.line(ends, "outline"), picture.label(middle, "counts here, as found by itself")] : []);
}

export async function take() {
  if (site.footage) return showMoment();
  const { url, status } = await ask("picture", { sensor: $("#sensor").value });
  if (url) await picture.show(url);
  else picture.hide();
  $("#sharpen").hidden = !url || site.isRecording;
  showStatus(status);
  if (url && site.settings.doors) showSill(await ask("view"));
  await showGuidesAfresh();
  redraw();
}

// While the slider is dragged, only the newest moment is fetched.
async function showMoment() {
  const file = site.footage.files.findLast((it) => it.start_s <= momentS() + 1e-6);
  $("#moment").value = `${clock(momentS())} of ${clock(site.footage.duration_s)} in ${file.name}`;
  if (isFetching) return;
  isFetching = true;
  const wanted = momentS();
  try {
    await picture.show((await ask("frame", { t_s: wanted })).url);
    showTrouble(...(site.footage.misfit ? ["These settings are for another view", site.footage.misfit, AFRESH] : [""]));
  } catch (error) {
    showTrouble("There is no picture of this moment", error.message, picture.size ? "The last one is still shown." : "");
  }
  await showGuides();
  isFetching = false;
  redraw();
  if (momentS() !== wanted) await showMoment();
}

async function sharpen() {
  // After a restart or an idle spell the device has dropped that frame.
  const request = { sensor: $("#sensor").value };
  const { url } = await ask("sharpen", request).catch(() => take().then(() => ask("sharpen", request)));
  await picture.show(url);
  $("#sharpen").hidden = true;
}

$("#sharpen").onclick = () => busy("Fetching the sharp picture…", sharpen);
$("#scrub").oninput = showMoment;
$("#refresh").onclick = $("#sensor").onchange = () => busy("Fetching the picture…", take);
