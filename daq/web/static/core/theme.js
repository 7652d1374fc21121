// Light or dark as the system has it, until the viewer chooses.

import { refresh } from "./dom.js";

const KEY = "soildaq-theme";
const system = matchMedia("(prefers-color-scheme: dark)");
const root = document.documentElement;

// Read once: in Chromium, reading `matches` just after a change swallows the event that announces it.
let systemDark = system.matches;
let chosen = remembering(() => localStorage.getItem(KEY));

export const isDark = () => (chosen ? chosen === "dark" : systemDark);
export const colour = (name) => getComputedStyle(root).getPropertyValue(`--${name}`).trim();
export const textSize = () => parseFloat(getComputedStyle(root).fontSize);

export function toggleTheme() {
  const dark = !isDark();
  chosen = dark === systemDark ? "" : dark ? "dark" : "light";
  remembering(() => localStorage.setItem(KEY, chosen));
  apply();
}

function apply() {
  root.dataset.theme = isDark() ? "dark" : "light";
  refresh();
}

function remembering(use) {
  try {
    return use();
  } catch {
    return null; // a browser may forbid storage
  }
}

apply();
system.addEventListener("change", (change) => {
  systemDark = change.matches;
  apply();
});
