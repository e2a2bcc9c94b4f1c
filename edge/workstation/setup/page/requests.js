// The way to `edge setup`, and the line at the top that says what came of it.

import { $, tell } from "./dom.js";

export async function ask(action, request = {}) {
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(request) };
  const response = await fetch(action, options).catch(() => null);
  if (!response?.ok) throw new Error("edge setup does not answer. Is it still running?");
  const reply = await response.json();
  if (reply.error) throw new Error(reply.error);
  return reply;
}

export const say = (text, style) => tell("#message", text, style);

export const pause = (ms) => new Promise((resume) => setTimeout(resume, ms));

function lock(isBusy) {
  for (const control of document.querySelectorAll("#steps, #refresh, #sharpen, #sensor, #afresh")) control.disabled = isBusy;
  $("#stage").ariaBusy = isBusy;
}

// One thing at a time, and what is drawn is kept when it fails.
export async function busy(text, work) {
  lock(true);
  say(text);
  try {
    say((await work()) ?? "", "good");
  } catch (error) {
    say(error.message, "bad");
  }
  lock(false);
}

export const showHealth = ({ health }) => tell("#health", health, health === "healthy" ? "good" : "bad");
