// The instruments with their live values, and the form that adds one.

import { change, h, refresh } from "../core/dom.js";
import { sentence } from "../core/format.js";
import { lab } from "../core/live.js";
import { to } from "../core/places.js";
import { resource } from "../core/server.js";
import { channelNames, isSound, quality, value } from "../parts/channels.js";
import { checkbox, command, field, filledIn, form, select, submitButton } from "../parts/forms.js";
import { icon } from "../parts/icons.js";
import { freeName, removeButton, send } from "./service.js";

const PROTOCOLS = {
  "modbus-rtu": "A serial port (RS-485)",
  "modbus-tcp": "The network (Modbus TCP)",
  "modbus-rtu-over-tcp": "A serial server on the network",
};
const PORT_HELP = {
  "modbus-tcp": "Its address and port, as in 192.168.1.20:502.",
  "modbus-rtu-over-tcp": "Its address and port, as in 192.168.1.20:4001.",
  iio: "The chip's folder, as in /sys/bus/i2c/devices/1-0048.",
};

export function instrumentList(bench, offers) {
  const names = channelNames();
  const line = (name) =>
    h(
      "li",
      { key: name },
      h("a", { href: to("calibrate", name), title: `Calibrate ${name}` }, name),
      h("span.row", !isSound(name) && quality(name), value(name)),
    );
  const card = ({ name, model, problem }) =>
    h(
      "article.card.stack.instrument",
      { key: name, "aria-label": name },
      h(
        "header.row.apart",
        h(
          "div",
          h("h3", name),
          h(
            "small",
            [offers.instruments[model]?.label ?? model, bench.ports[name]].filter(Boolean).join(" · "),
          ),
        ),
        removeButton("devices", name),
      ),
      problem && h("p.caution.warning", icon("warning"), sentence(problem)),
      h("ul.live", names.filter((one) => lab.channels[one].device === name).map(line)),
    );
  return lab.devices.length > 0 && h("div.tiles.top", lab.devices.map(card));
}

export class NewInstrument {
  model = "";
  protocol = "";
  found = null;
  #devices = null;

  draw(offers, wanted) {
    // It is cleared when the instrument appears. The answer may come later, when the next has been chosen.
    if (this.#devices !== lab.devices.length) Object.assign(this, { model: "", found: null });
    this.#devices = lab.devices.length;
    const all = Object.entries(offers.instruments);
    const groups = [...new Set(all.map(([, one]) => one.group))].map((group) => [
      group,
      all.filter(([, one]) => one.group === group).map(([model, one]) => [model, one.label]),
    ]);
    const instrument = offers.instruments[this.model];
    const onchange = change(({ target }) =>
      Object.assign(this, {
        model: target.value,
        protocol: offers.instruments[target.value]?.protocols[0],
        found: null,
      }),
    );
    const options = [["", "Choose…"], ...groups];
    return form(
      "form.card.stack.adding",
      { key: `instrument ${lab.devices.length}`, "aria-label": "Add an instrument" },
      (values) => this.#add(instrument, values),
      h(
        "div.fields",
        select({ name: "model", label: "Add an instrument", options, chosen: this.model, onchange }),
        instrument && h("div.contents", { key: this.model }, this.#fields(instrument, wanted)),
      ),
      this.found && h("p.muted", { role: "status" }, this.found),
      instrument && h("div.row.end", this.#searchButton(instrument), submitButton("Add and read it")),
    );
  }

  #fields({ stem, protocols, questions, several }, wanted) {
    const ports = resource("ports", "ui/setup/ports", { everyMs: 5000 }).data ?? [];
    const serial = protocols.length > 0 && !(this.protocol in PORT_HELP);
    const onchange = change(({ target }) => Object.assign(this, { protocol: target.value }));
    const plugged = ports.length
      ? `Plugged in: ${ports.map((port) => port.device).join(", ")}.`
      : "No serial port is plugged in.";
    const taken = lab.devices.map((device) => device.name);
    return [
      field({ name: "name", label: "Name", required: true, value: freeName(stem, taken) }),
      several &&
        field({
          name: "number",
          label: "How many, on inputs in a row",
          type: "number",
          min: 1,
          value: wanted,
        }),
      protocols.length > 1 &&
        select({
          name: "protocol",
          label: "Connected by",
          options: protocols.map((one) => [one, PROTOCOLS[one]]),
          onchange,
        }),
      protocols.length > 0 && [
        field({
          name: "port",
          label: "Port",
          required: true,
          list: serial && "ports",
          help: PORT_HELP[this.protocol] ?? plugged,
        }),
        h(
          "datalist",
          { id: "ports" },
          ports.map((port) => h("option", { value: port.stable ?? port.device }, port.description)),
        ),
        serial && field({ name: "baud", label: "Baud rate", type: "number", placeholder: "the usual one" }),
        serial &&
          field({ name: "framing", label: "Framing", placeholder: "the usual one", help: "Such as 8E1." }),
        field({ name: "interval", label: "Read every", unit: "s", placeholder: "10" }),
      ],
      questions.map(question),
      h(
        "datalist",
        { id: "channels" },
        channelNames().map((name) => h("option", { value: name })),
      ),
    ];
  }

  #searchButton({ questions }) {
    const search = async () => {
      const element = document.querySelector("form.adding");
      const { port, baud, framing } = filledIn(element);
      if (!port) throw new Error("give the port first");
      const among = (addresses, saying) => {
        this.found = saying;
        refresh();
        const body = { port, baud, framing, addresses, protocol: this.protocol };
        return send("search", body).finally(change(() => Object.assign(this, { found: null })));
      };
      let { found } = await among(
        this.protocol === "sdi12" ? "0-9" : "1-10",
        "Searching the usual addresses…",
      );
      if (!found.length) ({ found } = await among(null, "Searching every address, which may take a minute…"));
      const place = questions.findIndex((one) => one.key === "address");
      if (found.length && place >= 0) element.elements[`answer ${place}`].value = found[0].address;
      const listed = found
        .slice(0, 8)
        .map((one) => `address ${one.address}${one.identity ? ` (${one.identity})` : ""}`);
      this.found = found.length
        ? `Found ${listed.join(", ")}.`
        : "Nothing answered. Check the power and the wiring, then the baud rate.";
      refresh();
    };
    return /^(modbus|sdi12)/.test(this.protocol) && command("button", search, "Search the port");
  }

  async #add({ questions }, values) {
    const answers = questions.map((_, place) => values[`answer ${place}`] ?? "");
    await send("instruments", { ...values, protocol: this.protocol, answers });
  }
}

function question({ label, type, default: usual, unit, choices, required, help }, place) {
  const own = { name: `answer ${place}`, label, help, required };
  if (type === "flag") return checkbox(own);
  if (!choices.length) return field({ ...own, unit, value: usual, list: type === "channel" && "channels" });
  return select({
    ...own,
    options: [...(usual ? [] : [""]), ...choices].map((one) => [one, one]),
    chosen: usual,
  });
}
