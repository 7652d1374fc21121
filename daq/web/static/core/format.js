const UNITS = {
  degC: "°C",
  mm2: "mm²",
  mm3: "mm³",
  "mm3/s": "mm³/s",
  "m2/yr": "m²/yr",
  "g/cm3": "g/cm³",
  uA: "µA",
};
const DECIMALS = { kPa: 2, mm: 3, mm3: 0, g: 2, degC: 1 };
const RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹";
const DAYS = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"];
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

export const NOTHING = "–";

export const unit = (name) => UNITS[name] ?? name ?? "";
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const words = (name) => capital(name.replace(/[-_]/g, " "));
export const sentence = (text) => (/[.!?]$/.test(text) ? text : `${text}.`).replace(/^[a-z]+ /, capital);
export const count = (n, noun) => `${fixed(n, 0)} ${noun}${n === 1 ? "" : "s"}`;

export function fixed(value, decimals) {
  const [whole, fraction] = Math.abs(value).toFixed(decimals).split(".");
  const grouped = whole.length > 4 ? whole.replace(/\B(?=(\d{3})+$)/g, "\u202f") : whole;
  const sign = Number(value.toFixed(decimals)) < 0 ? "−" : "";
  return sign + grouped + (fraction ? `.${fraction}` : "");
}

export function significant(value, digits = 3, leastPlainPower = -4) {
  if (value == null) return NOTHING;
  if (Number.isInteger(value) && Math.abs(value) < 1e9) return fixed(value, 0);
  const [mantissa, power] = value
    .toExponential(digits - 1)
    .split("e")
    .map(Number);
  if (power >= leastPlainPower && power < 9) return fixed(value, Math.max(0, digits - 1 - power));
  const raised = String(power)
    .replace("-", "⁻")
    .replace(/\d/g, (digit) => RAISED[digit]);
  return `${fixed(mantissa, digits - 1)}\u202f×\u202f10${raised}`;
}

/** A reading, with decimals that stay put as it changes and that resolve the channel's tolerance. */
export function reading(value, channel) {
  if (value == null) return NOTHING;
  const usual = DECIMALS[channel?.unit];
  if (usual === undefined || Math.abs(value) >= 1e9) return significant(value, 5);
  const resolving = channel.tolerance ? Math.ceil(-Math.log10(channel.tolerance)) + 1 : 0;
  return fixed(value, Math.min(8, Math.max(Math.abs(value) >= 100 && usual === 3 ? 1 : usual, resolving)));
}

/** The least change of a channel that deserves the whole height of a small chart. */
export const notable = (channel) =>
  channel.tolerance ? 4 * channel.tolerance : 10 ** (1.3 - (DECIMALS[channel.unit] ?? 99));

export const seconds = (time) => (typeof time === "string" ? Date.parse(time) / 1000 : time);

export function duration(span) {
  if (span < 99.5) return `${Math.max(0, span).toFixed(0)} s`;
  if (span < 5970) return `${(span / 60).toFixed(0)} min`;
  const [size, name] = span < 172800 ? [3600, "h"] : [86400, "days"];
  return `${(span / size).toFixed(span < 9.95 * size ? 1 : 0)} ${name}`;
}

/** A forecast that has come due is not yet a fact. */
export const until = (time, now) =>
  seconds(time) - now < 1 ? "shortly" : `in ${duration(seconds(time) - now)}`;

const two = (n) => String(n).padStart(2, "0");
const local = (time) => new Date(seconds(time) * 1000);

export function clock(time, precise = false) {
  const at = local(time);
  return [at.getHours(), at.getMinutes(), ...(precise ? [at.getSeconds()] : [])].map(two).join(":");
}

export function day(time, now) {
  const at = local(time);
  const year = at.getFullYear() === local(now).getFullYear() ? "" : ` ${at.getFullYear()}`;
  return `${DAYS[at.getDay()]} ${at.getDate()} ${MONTHS[at.getMonth()]}${year}`;
}

/** A moment in the browser's time zone, with the day unless that is today. */
export const moment = (time, now) =>
  (day(time, now) === day(now, now) ? "" : `${day(time, now)}, `) + clock(time);

export const offsetSeconds = (time) => -60 * local(time).getTimezoneOffset();

export function zone(time) {
  const minutes = offsetSeconds(time) / 60;
  const size = Math.abs(minutes);
  return minutes
    ? `UTC${minutes > 0 ? "+" : "−"}${Math.floor(size / 60)}${size % 60 ? `:${two(size % 60)}` : ""}`
    : "UTC";
}
