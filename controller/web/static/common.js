// The site's fixed facts, and helpers. Text from the site is only ever set as text.

export const site = {};
export const PRIORITIES = { 1: "\u25b2 Urgent", 2: "\u25c6 Fault", 3: "\u25cf Warning", 4: "Notice" };

export async function fetchJson(path, options = {}) {
  const response = await fetch(path, { signal: AbortSignal.timeout(4000), ...options });
  const body = await response.json();
  if (!response.ok) throw new Error(body.error);
  return body;
}

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

export function button(label, onClick) {
  const made = element("button", "", label);
  made.onclick = onClick;
  return made;
}

/** Replaces only the children that changed, so that a button does not vanish under a finger. */
export function update(parent, children) {
  children.forEach((child, at) => {
    const old = parent.children[at];
    if (!old) parent.append(child);
    else if (old.tagName === "TR") update(old, [...child.children]);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (parent.children.length > children.length) parent.lastElementChild.remove();
}

export const unitOf = (key) => site.units[key.slice(key.lastIndexOf("_") + 1)];

export function convert(key, value) {
  return value == null ? null : value * unitOf(key).factor + unitOf(key).offset;
}

export function show(key, value) {
  if (value == null) return "\u2014";
  if (key === "count") return String(value);
  const number = convert(key, value), size = Math.abs(number);
  return `${number.toFixed(size >= 99.95 ? 0 : size >= 9.995 || !size ? 1 : 2)} ${unitOf(key).symbol}`;
}

let clock;
/** As "2026-07-14 12:00:00", in the site's time zone. */
export function localTime(time) {
  clock ??= new Intl.DateTimeFormat("sv-SE", { timeZone: site.timezone, dateStyle: "short", timeStyle: "medium" });
  return clock.format(new Date(time));
}
