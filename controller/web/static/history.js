// Past alarms and orders, newest first.
import { PRIORITIES, element, fetchJson, localTime, site, update } from "./common.js";

const EVERY = 10000;
const part = (selector) => document.querySelector(`#history ${selector}`);
const query = () => String(new URLSearchParams(["period", "subject", "priority"].map((name) => [name, part(`[name=${name}]`).value])));
let due = 0;

function item(event) {
  const over = event.level === "cleared";
  const badge = event.priority ? [element("span", `badge ${over ? "quiet" : `p${event.priority}`}`, over ? "Over" : PRIORITIES[event.priority]), " "] : [];
  const source = event.source === "plant" ? "" : ` (${event.source})`;
  const text = element("div", "", ...badge, element("strong", "", event.subject), `: ${event.message}${source}`);
  return element("li", "", element("time", "note", localTime(event.time)), text);
}

/** Offers the site's own periods and subjects. */
export function prepareHistory() {
  const option = (value, label) => Object.assign(element("option", "", label), { value });
  part("[name=period]").replaceChildren(...site.periods.map((period) => option(period, `Last ${period}`)));
  part("[name=period]").value = "24 h";
  part("[name=subject]").replaceChildren(option("", "Everything"), ...site.subjects.map((name) => option(name, name)));
  part(".actions").onchange = () => showHistory(true);
  due = 0;
}

export async function showHistory(atOnce = false) {
  if (!atOnce && performance.now() < due) return;
  due = Infinity;
  const asked = query();
  try {
    const { events, more } = await fetchJson(`api/history?${asked}`, { signal: AbortSignal.timeout(30000) });
    if (asked === query()) {
      update(part("ul"), events.reverse().map(item));
      part("p").textContent = more ? `These are the newest ${events.length}. pumpd history shows more.` : events.length ? "" : "Nothing in this period.";
    }
  } catch (error) {
    part("p").textContent = `The history is not up to date: ${error.message}`;
  }
  due = performance.now() + EVERY;
}
