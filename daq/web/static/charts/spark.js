// A small chart with no axes. The overview has only these, and so never waits for plotly.js.

import { h } from "../core/dom.js";
import { duration, notable, significant } from "../core/format.js";
import { lab } from "../core/live.js";
import { split } from "./traces.js";

const WIDTH = 1000;
const HEIGHT = 100;

/** The noise of a settled channel looks flat, rather than filling the height. `end` is a test's. */
export function spark(trace, start, channel, end = null) {
  if (!trace) return h("div.spark");
  const { good, flagged } = split(trace);
  const inside = trace.utc.map((_, index) => index).filter((index) => trace.utc[index] >= start);
  const values = inside.map((index) => trace.value[index]).filter((value) => value !== null);
  if (!values.length) return h("div.spark");

  const [low, high] = [Math.min(...values), Math.max(...values)];
  const height = Math.max(high - low, notable(channel)) || 1;
  const first = trace.utc[inside[0]];
  const span = (end ?? lab.now) - first;
  const stretch = `${end ? "the test's" : "last"} ${duration(span)}`;
  const x = (index) => ((WIDTH * (trace.utc[index] - first)) / (span || 1)).toFixed(1);
  const y = (index) => (HEIGHT * (0.5 - (trace.value[index] - (low + high) / 2) / height)).toFixed(1);
  const dot = (index) => `M${x(index)} ${y(index)}h0`;

  const runs = [];
  for (const index of inside.filter((one) => good[one] !== null)) {
    if (runs.at(-1)?.at(-1) === index - 1) runs.at(-1).push(index);
    else runs.push([index]);
  }
  const line = (run) => dot(run[0]) + run.map((index) => `L${x(index)} ${y(index)}`).join("");
  const area = (run) => `${line(run)}V${HEIGHT + 8}H${x(run[0])}z`;
  const label = `From ${significant(low, 4)} to ${significant(high, 4)}, ${stretch}`;
  return h(
    "div.spark",
    { title: label },
    h(
      "svg",
      {
        viewBox: `0 -8 ${WIDTH} ${HEIGHT + 16}`,
        preserveAspectRatio: "none",
        role: "img",
        "aria-label": label,
      },
      h("path.area", { d: runs.map(area).join("") }),
      h("path.line", { d: runs.map(line).join("") }),
      h("path.flags", {
        d: flagged
          .filter((index) => index >= inside[0])
          .map(dot)
          .join(""),
      }),
      !end && good.at(-1) !== null && h("path.tip", { d: dot(good.length - 1) }),
    ),
    h("small", span >= 1 ? stretch : "first reading"),
  );
}
