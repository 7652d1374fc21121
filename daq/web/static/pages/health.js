import { h } from "../core/dom.js";
import { NOTHING, fixed, sentence } from "../core/format.js";
import { lab } from "../core/live.js";
import { badge } from "../parts/badges.js";
import { freeSpace } from "../parts/health.js";
import { heading, pager, section, table } from "../parts/page.js";

const state = (problem, well, amiss) =>
  problem ? [badge("warning", "warning", amiss), h("small.under", problem)] : badge("well", "check", well);

const DEVICES = [
  { head: "Device", cell: (device) => h("b", device.name) },
  { head: "Model", cell: (device) => device.model },
  { head: "Bus", class: "wide-only", cell: (device) => device.bus ?? NOTHING },
  { head: "State", class: "text", cell: (device) => state(device.problem, "Answers", "Does not answer") },
];

const OUTPUTS = [
  { head: "Output", cell: (output) => [h("b", output.name), h("small.under", output.type)] },
  { head: "State", class: "text", cell: (output) => state(output.problem, "Delivers", "Does not deliver") },
  { head: "Readings to send", class: "numeric", cell: (output) => fixed(output.backlog, 0) },
  { head: "Set aside", class: "numeric", cell: (output) => fixed(output.set_aside, 0) },
];

export function healthPage() {
  const paged = pager(100);
  return () => {
    const { rows, turner } = paged([...lab.devices].sort((a, b) => !a.problem - !b.problem));
    const fact = (label, text, flag) =>
      h("div", h("dt", label), h("dd", h("span.value", h("span.number", text)), flag));
    const listed = (label, columns, found) =>
      h(
        "div.card.flush",
        found.length
          ? table(label, columns, found, (row) => row.name)
          : h("p.empty", "The lab file names none."),
      );
    return [
      heading("Health", {
        below: lab.problem ? sentence(lab.problem) : "The service polls, and its journal is being written",
      }),
      h(
        "dl.card.readouts",
        fact("Readings stored", fixed(lab.readings, 0)),
        fact("Polls missed since the start", fixed(lab.missed_polls, 0)),
        fact("Free on disk", freeSpace(), lab.disk_low && badge("warning", "warning", "Low")),
      ),
      section("Outputs", null, listed("Outputs", OUTPUTS, lab.outputs)),
      section("Devices", null, listed("Devices", DEVICES, rows), turner),
    ];
  };
}
