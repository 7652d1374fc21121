// Channels against time, with stage marks, gaps, flagged readings and the forecast.

import { offsetSeconds, seconds, unit, words } from "../core/format.js";
import { lab } from "../core/live.js";
import { colour, textSize } from "../core/theme.js";
import { plainText } from "./plot.js";
import { split } from "./traces.js";

const SYMBOLS = ["circle", "square", "triangle-up", "diamond", "triangle-down", "cross"];
const FEW = 60; // readings that are each drawn as a point
const MOST_GAPS = 40;

// plotly.js knows no time zones. One offset serves the whole axis, so that no hour is drawn twice.
const stamp = (utc) => new Date((utc + offsetSeconds(lab.now)) * 1000).toISOString().slice(0, -1);

export function unstamp(text) {
  const [date, time = ""] = text.split(/[ T]/);
  const [hours = 0, minutes = 0, rest = 0] = time.split(":").map(Number);
  return Date.parse(date) / 1000 + 3600 * hours + 60 * minutes + rest - offsetSeconds(lab.now);
}

/** A `panel` is `{unit, relative, lines: [{name, label, hue, commanded}]}`. */
export function timeChart(panel, traces, { start, end, stages, verdict, width }) {
  const lines = panel.lines
    .filter((line) => traces[line.name])
    .map((line) => ({ ...line, ...(panel.relative ? fromFirst(traces[line.name]) : traces[line.name]) }))
    .map((line) => ({ ...line, ...split(line) }));
  const forecast = forecastOf(verdict, Math.max(start, seconds(stages.at(-1)?.started) ?? start), end);
  const gaps = [
    ...new Map(lines.flatMap((line) => line.gaps).map((gap) => [Math.round(gap[0]), gap])).values(),
  ]
    .sort((a, b) => b[1] - b[0] - (a[1] - a[0]))
    .slice(0, MOST_GAPS);
  const marks = stages.filter(
    (stage) => seconds(stage.started) <= end && seconds(stage.ended ?? end) >= start,
  );
  const drawn = [forecast, lines.map((line) => [measured(line, panel), flagged(line)]), commandedKey(lines)];
  const data = drawn.flat(Infinity).filter(Boolean);
  return {
    data,
    layout: {
      xaxis: {
        type: "date",
        range: [stamp(start), stamp(end)],
        showgrid: false,
        showline: true,
        ticks: "outside",
        tickcolor: colour("edge"),
        ticklen: 4,
        nticks: Math.max(4, Math.round(width / 130)),
        tickangle: 0,
        tickformatstops: TICKS,
        hoverformat: "%a %e %b, %H:%M:%S.%L",
      },
      yaxis: {
        title: { text: plainText(unit(panel.unit)) },
        fixedrange: true,
        exponentformat: "none",
        nticks: 6,
        ticklabelstandoff: 6,
      },
      shapes: [
        ...gaps.map((gap, index) => gapShape(gap, index, end - start)),
        ...marks.map(stageLine),
        ...limitLines(panel),
      ],
      annotations: marks.map((stage) => stageName(stage, start, end, width)).filter(Boolean),
      showlegend: data.filter((trace) => trace.showlegend !== false).length > 1 || gaps.length > 0,
      legend: { orientation: "h", x: 0, y: 0, yref: "container", yanchor: "bottom", traceorder: "normal" },
      margin: { l: 56, r: 12, t: marks.length ? 20 : 6, b: 28 },
      hovermode: "x unified",
    },
  };
}

function fromFirst(trace) {
  const zero = trace.value.find((_, index) => !(index in trace.flags)) ?? 0;
  return { ...trace, value: trace.value.map((value) => (value === null ? null : value - zero)) };
}

const TICKS = [
  { dtickrange: [null, 999], value: "%H:%M:%S.%L" },
  { dtickrange: [999, 59999], value: "%H:%M:%S" },
  { dtickrange: [59999, 86399999], value: "%H:%M\n%e %b" },
  { dtickrange: [86399999, null], value: "%e %b\n%Y" },
];

/** Dashes would pass for gaps and could hide a spike, so lines that share a panel differ by a few symbols. */
function measured({ name, label, hue, commanded, utc, good }, panel) {
  const color = colour(`series-${hue % SYMBOLS.length}`);
  const marker = { color, size: 6, symbol: SYMBOLS[hue % SYMBOLS.length] };
  const few = good.length <= FEW;
  const alone = [...good.keys()].filter(
    (at) => good[at] !== null && good[at - 1] == null && good[at + 1] == null,
  );
  const own = {
    name: plainText(label),
    legendgroup: name,
    hovertemplate: `%{y:.7~g} ${plainText(unit(panel.unit))}`,
  };
  const line = { ...own, x: utc.map(stamp), y: good, mode: "lines", line: { color, width: 1.6 } };
  if (commanded) return { ...line, line: { color, width: 1, dash: "dot", shape: "hv" }, showlegend: false };
  if (few || panel.lines.length > 1)
    Object.assign(line, { mode: "lines+markers", marker: { ...marker, maxdisplayed: few ? 0 : 8 } });
  const points = {
    x: alone.map((at) => line.x[at]),
    y: alone.map((at) => good[at]),
    mode: "markers",
    marker,
  };
  return [
    line,
    !few &&
      alone.length > 0 && { ...own, ...points, showlegend: false, hovertemplate: null, hoverinfo: "skip" },
  ];
}

/** One entry of the legend stands for every set point. */
const commandedKey = (lines) =>
  lines.some((line) => line.commanded) && {
    name: "Commanded",
    x: [null],
    y: [null],
    mode: "lines",
    line: { color: colour("muted"), width: 1, dash: "dot" },
  };

const flagged = ({ flagged: indices, utc, value, flags }) =>
  indices.length > 0 && {
    name: `Flagged: ${plainText([...new Set(indices.map((index) => flags[index]))].join(", "))}`,
    ...{
      x: indices.map((index) => stamp(utc[index])),
      y: indices.map((index) => value[index]),
      mode: "markers",
    },
    marker: { symbol: "x-thin-open", size: 6, color: colour("warning"), line: { width: 1.2 } },
  };

/** The final value with its tolerance either side, and its 95 % interval at the time forecast. */
function forecastOf(verdict, start, end) {
  if (verdict?.final == null || !verdict.tolerance) return [];
  const { final, tolerance, interval, expected, since } = verdict;
  const from = Math.max(start, seconds(since) ?? start);
  if (from >= end) return [];
  const [x, color] = [[stamp(from), stamp(end)], colour("well")];
  const [low, high] = [final - tolerance, final + tolerance];
  return [
    {
      name: `Tolerance ±${tolerance}`,
      x: [x[0], x[1], x[1], x[0]],
      y: [low, low, high, high],
      mode: "none",
      fill: "toself",
      fillcolor: colour("band"),
      hoverinfo: "skip",
    },
    {
      name: "Forecast",
      x,
      y: [final, final],
      mode: "lines",
      line: { color, width: 1.2, dash: "dash" },
      hoverinfo: "skip",
    },
    expected &&
      seconds(expected) <= end && {
        ...{ name: "Stable by then", x: [stamp(seconds(expected))], y: [final], mode: "markers" },
        marker: { symbol: "diamond", size: 9, color },
        error_y: interval && {
          array: [interval[1] - final],
          arrayminus: [final - interval[0]],
          color,
          thickness: 1.2,
        },
      },
  ];
}

const upright = (from, to) => ({
  xref: "x",
  yref: "paper",
  x0: stamp(from),
  x1: stamp(to),
  y0: 0,
  y1: 1,
  layer: "below",
});

const gapShape = ([from, to, why], index, span) => ({
  ...upright(from, Math.max(to, from + span / 600)),
  ...{ type: "rect", fillcolor: colour("gap"), line: { width: 0 } },
  ...{ name: `Gap: ${plainText(words(why).toLowerCase())}`, showlegend: index === 0 },
});

const stageLine = ({ started }) => ({
  ...upright(seconds(started), seconds(started)),
  ...{ type: "line", line: { color: colour("edge"), width: 1, dash: "3px,3px" } },
});

/** As much of a name as its stage has room for: "load 3: 100 kPa", "load 3", or none. */
function stageName({ name, started, ended }, start, end, width) {
  const from = Math.max(start, seconds(started));
  const room = ((Math.min(end, seconds(ended ?? end)) - from) / (end - start)) * (width - 80);
  const place = { x: stamp(from), y: 1, yref: "paper", xanchor: "left", yanchor: "bottom" };
  const text = [name, name.split(": ")[0]].find((one) => room > 0.43 * textSize() * one.length + 4);
  return text && { ...place, text: plainText(text), showarrow: false };
}

const limitLines = ({ lines }) =>
  (lab.channels[lines[0].name]?.limits ?? [])
    .filter((limit) => limit !== null)
    .map((limit) => ({
      ...{ type: "line", xref: "paper", x0: 0, x1: 1, y0: limit, y1: limit },
      line: { color: colour("alarm"), width: 1, dash: "dot" },
      label: { text: "Alarm limit", textposition: "start", yanchor: "bottom" },
    }));
