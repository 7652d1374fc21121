// A test's results and figures, one subject at a time, with the engineer's revisions beside the automatic one.

import { figure } from "../charts/figure.js";
import { change, h, refresh } from "../core/dom.js";
import { moment, sentence } from "../core/format.js";
import { lab, mayOperate } from "../core/live.js";
import { ofTest } from "../core/places.js";
import { named, shown } from "../core/quantities.js";
import { act, address, resource } from "../core/server.js";
import { badge } from "./badges.js";
import { command, field, form, submitButton } from "./forms.js";
import { icon } from "./icons.js";
import { choice, section } from "./page.js";
import { Trial } from "./trial.js";
import { valueList, valueTables } from "./values.js";

const MOST = 5000;

/** Every revision of a test's results that the page has, the oldest first. */
const resultsOf = (test) =>
  resource(`results ${test}`, address("api/v1/results", { test, limit: MOST }), { version: lab.revision[1] }).data ?? [];

/** Whether the page shows a test's results as they stood when there were `count` of them. */
export const showsResults = (test, count) => resultsOf(test).length === Math.min(count, MOST);

const isOverride = (result) => Object.keys(result.overrides).length > 0;

export class Results {
  chosen = null; // a stage; until one is chosen, the newest that has something to show
  editing = null;
  trial = null;

  /** `report` stands between the whole test's results and those of its stages. */
  draw(test, picks = {}, report = null) {
    const results = resultsOf(test.id);
    const drawn = resource(`figures ${test.id}`, `ui/${ofTest(test.id, "figures")}`, {
      version: [results.length, test.stages.length, test.status],
      everyMs: test.ended ? Infinity : 3000,
    });
    const figures = drawn.data ?? [];
    const known = new Set([...results, ...figures].map((one) => one.subject));
    const stages = test.stages.map((stage) => stage.name).filter((name) => known.has(name));
    const others = [...known].filter((name) => name !== "summary" && !stages.includes(name));
    const stage = known.has(this.chosen) ? this.chosen : (stages.at(-1) ?? others.at(-1));

    const about = (subject) => (one) => one.subject === subject;
    const numbers = (subject) =>
      this.#result(test, subject, results.filter(about(subject)), picks[subject] ?? []);
    const plots = (subject, from, to) => {
      const tried = this.trial?.subject === subject && this.trial.outcome?.figures;
      const onmove = (name, value) => {
        const { overrides } = results.findLast(about(subject));
        if (this.trial?.subject !== subject) this.trial = new Trial(test.id, subject, overrides);
        if (subject !== "summary") this.chosen = subject;
        this.trial.move(name, value);
      };
      const movable = { picks: mayOperate() && results.some(about(subject)) ? picks[subject] : [], onmove };
      const own = (tried || figures.filter(about(subject))).slice(from, to);
      return h("div.figures", { class: to ? "main" : null }, own.map((one) => figure(one, movable)));
    };
    const options = [...stages, ...others].map((name) => [name, name]);
    const parts = [
      known.has("summary") &&
        section(test.ended ? "Results" : "Results so far", null, plots("summary", 0, 1), numbers("summary"), plots("summary", 1)),
      report,
      stage &&
        section(
          "Stage by stage",
          null,
          choice(
            "Stage",
            options,
            stage,
            change((name) => (this.chosen = name)),
          ),
          plots(stage),
          numbers(stage),
        ),
    ];
    return [
      drawn.error && h("p.empty", `The figures could not be drawn: ${drawn.error}`),
      test.ended ? parts : parts.reverse(),
    ];
  }

  #result(test, subject, revisions, picks) {
    const result = revisions.at(-1);
    if (!result) return null;
    if (this.trial?.subject === subject) return this.#tried(test, picks);
    const edit = change(() => {
      this.editing = this.editing === subject ? null : subject;
      if (subject !== "summary") this.chosen = subject;
      requestAnimationFrame(() => setTimeout(() => document.querySelector(".picks input")?.focus()));
    });
    const automatic = revisions.findLast((one) => !isOverride(one));
    const earlier = revisions
      .slice(0, -1)
      .filter((one) => isOverride(one) || (one === automatic && isOverride(result)));
    return h(
      "div.card.stack.result",
      { key: subject },
      h(
        "header.row.apart",
        origin(result, picks),
        mayOperate() &&
          picks.length > 0 &&
          h(
            "button",
            { onclick: edit, "aria-expanded": String(this.editing === subject) },
            icon("edit"),
            "Override picks",
          ),
      ),
      body(result),
      this.editing === subject && this.#pickForm(test, result, picks),
      earlier
        .reverse()
        .map((one) =>
          h(
            "details.revision",
            { key: one.id, open: one === automatic },
            h("summary", origin(one, picks)),
            body(one),
          ),
        ),
    );
  }

  #tried(test, picks) {
    const { subject, picks: chosen, outcome, error } = this.trial;
    const leave = change(() => (this.trial = null));
    const keep = () => act({ type: "override", test: test.id, subject, picks: chosen }).then(leave);
    return h(
      "div.card.stack.result.tried",
      { key: subject },
      h(
        "header.row.apart",
        h("span.row", badge("prompt", "edit", "Trying"), h("small", said(chosen, picks).join(" · "))),
        h("div.row", h("button", { onclick: leave }, "Discard"), command("button.primary", keep, "Keep these picks")),
      ),
      error && h("p.caution.warning", { role: "alert" }, icon("warning"), sentence(error)),
      outcome && body(outcome.result),
    );
  }

  #pickForm(test, result, picks) {
    const send = async (chosen) => {
      await act({ type: "override", test: test.id, subject: result.subject, picks: chosen });
      this.editing = null;
      refresh();
    };
    function numbers(values) {
      const wrong = picks.find(({ name }) => name in values && !Number.isFinite(+values[name]));
      if (wrong) throw new Error(`${wrong.label}: give a plain number, such as 12.5`);
      if (!Object.keys(values).length) throw new Error("give at least one pick");
      return Object.fromEntries(Object.entries(values).map(([name, text]) => [name, +text]));
    }
    const entry = ({ name, label, unit }) =>
      field({
        name,
        label,
        unit,
        value: result.overrides[name],
        placeholder: "automatic",
        inputmode: "decimal",
      });
    return form(
      "form.stack.picks",
      { key: "picks" },
      (values) => send(numbers(values)),
      h("div.fields", picks.map(entry)),
      h(
        "div.row.end",
        h("small", "The automatic result is kept beside yours."),
        isOverride(result) && command("button", () => send({}), "Back to automatic"),
        submitButton("Work it out again"),
      ),
    );
  }
}

const said = (chosen, picks) =>
  Object.entries(chosen).map(([key, value]) => {
    const { label, unit } = picks.find((pick) => pick.name === key) ?? named(key);
    return `${label} ${shown(key, value, 1)} ${unit}`.trim();
  });

function origin(result, picks) {
  return h(
    "span.row",
    isOverride(result) ? badge("prompt", "edit", "Overridden") : badge("quiet", "check", "Automatic"),
    h("small", [moment(result.time, lab.now), ...said(result.overrides, picks)].join(" · ")),
  );
}

export const cautions = (warnings = [], numbered = false) =>
  h(
    "div.cautions",
    warnings.map((warning, place) =>
      h("p.caution.warning", icon("warning"), numbered && h("b", String(place + 1)), warning),
    ),
  );

const body = ({ values, uncertainty, reason, warnings, doubts, method, window }) => [
  reason && h("p.caution.quiet", icon("news"), sentence(reason)),
  valueList(values, { uncertainty, doubts }),
  cautions(warnings, true),
  valueTables(values, doubts),
  method &&
    h(
      "small",
      `Method: ${sentence(method)}`,
      window && ` Readings from ${window.map((end) => moment(end, lab.now)).join(" to ")}.`,
    ),
];
