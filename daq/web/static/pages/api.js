// The OpenAPI document as a page, with nothing fetched from elsewhere.

import { h } from "../core/dom.js";
import { resource } from "../core/server.js";
import { icon } from "../parts/icons.js";
import { absent, heading, section, table } from "../parts/page.js";

const nameOf = (reference) => reference.split("/").at(-1);

function typeOf(schema = {}) {
  const either = schema.anyOf ?? schema.oneOf;
  if (schema.$ref) return nameOf(schema.$ref);
  if (either) return either.map(typeOf).join(" | ");
  if (schema.enum ?? schema.const)
    return [schema.enum ?? schema.const]
      .flat()
      .map((one) => `"${one}"`)
      .join(" | ");
  if (schema.prefixItems) return `[${schema.prefixItems.map(typeOf).join(", ")}]`;
  if (schema.type === "array") return `list of ${typeOf(schema.items)}`;
  return { "date-time": "time", binary: "file" }[schema.format] ?? schema.type ?? "any";
}

const COLUMNS = [
  { head: "Name", cell: (row) => h("code", row.name) },
  {
    head: "Type",
    class: "text muted",
    cell: (row) => typeOf(row.schema) + (row.required ? "" : ", optional"),
  },
  { head: "Meaning", class: "text", cell: (row) => row.description },
];

const contentOf = (message) =>
  Object.entries(message.content)
    .map(([media, { schema }]) => (media === "application/json" ? typeOf(schema) : media))
    .join(" | ");

function route(path, method, { description, parameters = [], requestBody, responses }) {
  const takesNothing = method === "get" && !parameters.some((one) => one.required);
  return h(
    "details.reference",
    h(
      "summary",
      h("b.method", method.toUpperCase()),
      h("code", path),
      h("small", description.replaceAll("`", "")),
    ),
    h(
      "p.row",
      requestBody && h("span", "Takes ", h("code", contentOf(requestBody))),
      h("span", "Gives ", h("code", contentOf(responses[200]))),
      takesNothing && h("a", { href: path.slice(1), target: "_blank" }, "Try it"),
    ),
    parameters.length > 0 && table(`Parameters of ${path}`, COLUMNS, parameters),
  );
}

function shape(name, { description, properties = {}, required = [] }) {
  const rows = Object.entries(properties).map(([key, schema]) => ({
    ...{ name: key, schema, description: schema.description },
    required: required.includes(key) || key === "type",
  }));
  return h(
    "details.reference",
    h("summary", h("code", name), h("small", description?.replaceAll("``", ""))),
    table(name, COLUMNS, rows),
  );
}

export const apiPage = () => () => {
  const { data: api, error } = resource("openapi", "openapi.json");
  if (!api) return absent("HTTP API", error);
  const routes = Object.entries(api.paths).flatMap(([path, methods]) =>
    Object.entries(methods).map((one) => route(path, ...one)),
  );
  const file = h(
    "a.button",
    { href: "openapi.json", download: "soildaq-openapi.json" },
    icon("download"),
    "OpenAPI",
  );
  return [
    heading("HTTP API", { below: api.info.description, actions: file }),
    section("Routes", null, h("div.card.flush", routes)),
    section(
      "Shapes",
      null,
      h(
        "div.card.flush",
        Object.entries(api.components.schemas).map((one) => shape(...one)),
      ),
    ),
  ];
};
