import { change, h } from "../core/dom.js";
import { eventList, events, noteForm } from "../parts/log.js";
import { choice, heading } from "../parts/page.js";

const KINDS = [
  ["", "All"],
  ["alarm", "Alarms"],
  ["equilibrium", "Equilibria"],
  ["action.note", "Notes"],
  ["action", "Actions"],
  ["gap", "Gaps"],
];
const [STEP, MOST] = [100, 5000];

export function logPage() {
  let [kind, limit] = ["", STEP];
  return () => {
    const found = events({ kind, limit });
    const older = change(() => (limit = Math.min(MOST, 3 * limit)));
    return [
      heading("Log", { below: "What happened, the newest first" }),
      h(
        "div.row",
        choice(
          "Show",
          KINDS,
          kind,
          change((chosen) => ([kind, limit] = [chosen, STEP])),
        ),
        noteForm(null),
      ),
      h("div.card", eventList(found)),
      found?.length >= limit &&
        limit < MOST &&
        h("div.row.end", h("button", { onclick: older }, "Show older")),
    ];
  };
}
