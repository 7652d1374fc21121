import { h } from "../core/dom.js";
import { words } from "../core/format.js";
import { icon } from "./icons.js";

export const badge = (tone, shape, text, title) => h("span.badge", { class: tone, title }, icon(shape), text);

const STATES = {
  waiting: ["quiet", "waiting", "Too early"],
  settling: ["busy", "settling", "Settling"],
  drifting: ["warning", "drifting", "Drifting"],
  stable: ["well", "well", "Stable"],
  lost: ["warning", "drifting", "Moving again"],
  "no-data": ["warning", "gap", "No data"],
  "timed-out": ["warning", "waiting", "Timed out"],
};

const STATUSES = {
  idle: ["quiet", "idle", "Idle"],
  running: ["busy", "play", "Running"],
  paused: ["warning", "pause", "Paused"],
  held: ["alarm", "alarm", "On hold"],
  done: ["well", "well", "Done"],
  aborted: ["quiet", "stop", "Aborted"],
};

const from = (table, key, title) => badge(...(table[key] ?? ["quiet", "idle", words(key)]), title);

export const stateBadge = (verdict) => verdict && from(STATES, verdict.state, verdict.reason);
export const statusBadge = (status) => from(STATUSES, status);

/** The one thing to know of a rig from across the room. */
export function rigBadge(rig) {
  if (rig.status !== "running") return statusBadge(rig.status);
  return rig.prompt ? badge("prompt", "prompt", "Needs you") : statusBadge(rig.status);
}
