// Several specimens' curves, or several channels, on the same axes.

import { figure } from "../charts/figure.js";
import { Timeline } from "../charts/timeline.js";
import { h, refresh } from "../core/dom.js";
import { count, sentence, unit } from "../core/format.js";
import { lab } from "../core/live.js";
import { address, request, resource } from "../core/server.js";
import { form, submitButton } from "../parts/forms.js";
import { icon } from "../parts/icons.js";
import { absent, heading, section, table } from "../parts/page.js";
import { cautions } from "../parts/results.js";
import { tableLink } from "../parts/steering.js";
import { TEST_COLUMNS, resultColumn } from "../parts/test-table.js";
import { valueList, valueTables } from "../parts/values.js";

export function comparePage(...ids) {
  let points = "";
  const url = (typed) => address("ui/comparison", { test: ids, points: typed });
  async function pool({ typed = "" }) {
    await request(url(typed));
    points = typed;
    refresh();
  }
  return () => {
    const { data, error } = resource("comparison", url(points), { version: [lab.revision[1], points] });
    if (!data) return absent("Comparison", error);
    const keys = new Set(data.tests.flatMap((test) => Object.keys(test.results)));
    const columns = [...TEST_COLUMNS, ...[...keys].map(resultColumn)];
    const { retention, conductivity, ...tables } = data.series.values;
    const law = (title, values) => values && [h("h3", title), valueList(values), valueTables(values)];
    const further = h(
      "label.field.wide",
      h("span.name", "Further points, one on each line"),
      h("textarea", { name: "typed", rows: 3 }),
      h("small", "A suction and θ, as in 9.5 kPa, 0.023; or a void ratio and k, as in 0.85, 2e-9 m/s."),
    );
    return [
      heading("Comparison", { below: count(data.tests.length, "test") }),
      data.figures.length
        ? h(
            "div.figures.main",
            data.figures.map((one) => figure(one)),
          )
        : h("p.empty", "None of them has a curve."),
      section("Results", null, h("div.card.flush", table("Results", columns, data.tests))),
      section(
        "As one series",
        null,
        h(
          "div.card.stack",
          cautions(data.series.warnings.map(sentence)),
          law("One retention curve", retention),
          law("k against void ratio", conductivity),
          valueTables(tables),
          form(
            "form.stack",
            { key: "points" },
            pool,
            further,
            h("div.row.end", submitButton("Add the points")),
          ),
        ),
      ),
    ];
  };
}

export function overlayPage(...wanted) {
  const timeline = new Timeline("all");
  return () => {
    const names = wanted.filter((name) => Object.hasOwn(lab.channels, name));
    if (!names.length) return absent("Overlay", "the lab file has no such channels");
    const panels = [...new Set(names.map((name) => lab.channels[name].unit))].map((own) => {
      const alike = names.filter((name) => lab.channels[name].unit === own);
      const lines = alike.map((name, hue) => ({ name, label: name, hue }));
      return { title: alike.length > 1 ? `In ${unit(own) || "no unit"}` : alike[0], unit: own, lines };
    });
    const charts = timeline.draw(panels);
    return [
      heading("Overlay", {
        below: names.join(" · "),
        actions: tableLink({ channel: names }, timeline.zoom, icon("download"), "CSV"),
      }),
      h("section.part.single", charts),
    ];
  };
}
