import { change, h } from "../core/dom.js";
import { count, fixed, words } from "../core/format.js";
import { lab, mayOperate } from "../core/live.js";
import { to } from "../core/places.js";
import { factorOf, named } from "../core/quantities.js";
import { address, resource } from "../core/server.js";
import { statusBadge } from "../parts/badges.js";
import { field, select } from "../parts/forms.js";
import { icon } from "../parts/icons.js";
import { choice, heading, table, ticking } from "../parts/page.js";
import { isBusy, startLink } from "../parts/rig.js";
import { TEST_COLUMNS, resultCell, resultColumn } from "../parts/test-table.js";

const PAGE = 50;
const SHOWN = ["all", "under-way", "finished", "imported"].map((one) => [one, words(one)]);
const STATUS = { key: "status", head: "Status", cell: (test) => statusBadge(test.status) };

function mainResult(test) {
  const [key] = Object.keys(test.results);
  return key && [h("small", `${named(key).short} `), resultCell(test, key), " ", h("small", named(key).unit)];
}

export function testsPage() {
  const search = { words: "", show: "all", kind: "", sort: "started", descending: true, first: 0 };
  const range = { by: "", from: "", to: "" };
  const { ticked, column: ticks } = ticking((test) => test.id, 40);
  const set = (target, changes) => {
    Object.assign(target, changes);
    search.first = 0;
  };
  const typed = (target) => change(({ target: { name, value } }) => set(target, { [name]: value }));

  function bounds() {
    const { by, from, to: upTo } = range;
    const bound = (text, time) => {
      const number = by === "started" ? Date.parse(`${text}T${time}`) / 1000 : Number(text) / factorOf(by);
      return by && text && Number.isFinite(number) ? number : null;
    };
    return { by, least: bound(from, "00:00:00"), most: bound(upTo, "23:59:59") };
  }

  function sortable(column) {
    const own = search.sort === column.key;
    const onclick = change(() => set(search, { sort: column.key, descending: own && !search.descending }));
    const mark = own && h("span", { "aria-hidden": "true" }, search.descending ? "↓" : "↑");
    return { ...column, head: h("button.sorter", { onclick }, h("span", column.head), mark) };
  }

  function filters(kinds, results) {
    const measures = [["", "Anything"], ["started", "Date"], ["depth_top_m", "Depth"]];
    const type = range.by === "started" ? "date" : "text";
    const unit = range.by && type === "text" ? named(range.by).unit : null;
    const end = (name, label) => field({ name, label, type, unit });
    return h(
      "div.fields.filters",
      { oninput: typed(search) },
      field({ name: "words", label: "Find a test or specimen", type: "search", placeholder: "Project, borehole…" }),
      select({ name: "kind", label: "Kind", options: [["", "Any"], ...kinds.map((one) => [one, words(one)])] }),
      h(
        "div.contents",
        { oninput: (event) => { event.stopPropagation(); typed(range)(event); } },
        select({ name: "by", label: "Limit by", options: [...measures, ...results.map((key) => [key, named(key).label])] }),
        range.by && [end("from", "From"), end("to", "To")],
      ),
    );
  }

  return () => {
    const url = address("ui/tests", { ...search, ...bounds(), limit: PAGE });
    const { data, error } = resource("tests", url, { version: [url, lab.revision] });
    const kinds = Object.keys(data?.kinds ?? {});
    const results = data?.kinds[search.kind || (kinds.length === 1 && kinds[0])] ?? [];
    const columns = [
      ticks,
      ...[...TEST_COLUMNS, STATUS, ...results.map(resultColumn)].map(sortable),
      ...(results.length ? [] : [{ head: "Result", class: "numeric wide-only", cell: mainResult }]),
    ];
    const free = lab.rigs.find((rig) => !isBusy(rig));
    const none = data?.all ? "No test matches." : "No test has been run or imported yet.";
    const turn = (text, by, disabled) =>
      h("button", { disabled, onclick: change(() => Object.assign(search, { first: search.first + by })) }, text);
    return [
      heading("Tests", {
        below: "Running, finished and imported. Tick some to compare them.",
        actions: [
          ticked.size > 0 && h("a.button", { href: to("compare", ...ticked) }, `Compare ${count(ticked.size, "test")}`),
          h("a.button", { href: "api/v1/export", download: true }, icon("download"), "All readings"),
          mayOperate() && h("a.button", { href: to("import") }, icon("upload"), "Open a file"),
          free && startLink(free, "primary"),
        ],
      }),
      filters(kinds, results),
      choice("Show", SHOWN, search.show, change((show) => set(search, { show }))),
      h(
        "div.card.flush",
        data?.tests.length
          ? table("Tests", columns, data.tests, (test) => test.id)
          : h("p.empty", error ?? (data ? none : "Loading…")),
      ),
      data?.found > PAGE &&
        h(
          "div.row.end",
          h("small", `${search.first + 1} to ${search.first + data.tests.length} of ${fixed(data.found, 0)}`),
          turn("Previous", -PAGE, search.first === 0),
          turn("Next", PAGE, search.first + PAGE >= data.found),
        ),
    ];
  };
}
