/** to("rigs", "oed1") is the link to that page. */
export const to = (...parts) => `#/${parts.map(encodeURIComponent).join("/")}`;

export function here() {
  try {
    return location.hash.slice(2).split("/").map(decodeURIComponent);
  } catch {
    return ["?"];
  }
}

export const ofTest = (id, what = "") => `tests/${encodeURIComponent(id)}${what && "/"}${what}`;
