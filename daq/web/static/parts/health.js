import { h } from "../core/dom.js";
import { count, fixed } from "../core/format.js";
import { lab } from "../core/live.js";
import { to } from "../core/places.js";
import { icon } from "./icons.js";

export const silentDevices = () => lab.devices.filter((device) => device.problem);
export const failingOutputs = () => lab.outputs.filter((output) => output.problem);

export const freeSpace = (mb = lab.disk_free_mb) =>
  mb < 2048 ? `${mb} MB` : `${fixed(mb / 1024, mb < 10240 ? 1 : 0)} GB`;

export function healthStrip() {
  const { devices, outputs } = lab;
  const [silent, failing] = [silentDevices().length, failingOutputs().length];
  const delivering = outputs.length
    ? `${outputs.length - failing} of ${outputs.length} deliver`
    : "None set up";
  const item = (label, text, trouble, shape = trouble ? "warning" : "check") =>
    h(
      "span.vital",
      { class: trouble ? "warning" : shape === "check" ? "well" : "quiet" },
      h("small", label),
      h("span", icon(shape), text),
    );
  return h(
    "a.vitals",
    { href: to("health"), title: "Health of devices, outputs and disk" },
    item("Devices", `${devices.length - silent} of ${devices.length} answer`, silent),
    item("Outputs", delivering, failing, outputs.length ? undefined : "minus"),
    item("Journal", lab.problem ? "Failing" : count(lab.readings, "reading"), lab.problem),
    item("Disk", `${freeSpace()} free`, lab.disk_low),
  );
}
