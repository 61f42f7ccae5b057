import { ask } from "./commands.js";
import { PRIORITIES, button, element, fetchJson, localTime, site, update } from "./common.js";
import { prepareHistory, showHistory } from "./history.js";
import { LoopCard } from "./loop.js";

const POLL_EVERY = 1000;
const SOURCES = { simulated: "SIMULATION: no real pump is shown here.", bench: "BENCH TEST: the drives are real, and the water is simulated." };
const part = (id) => document.getElementById(id);
let cards, lastTime;

function alarmItem(alarm) {
  const live = alarm.active && !alarm.suppressed;
  const badge = element("span", `badge ${live ? `p${alarm.priority}` : "quiet"}`, PRIORITIES[alarm.priority]);
  const detail = element("p", "note", `${localTime(alarm.raised_at)}, ${alarm.state}. ${alarm.remedy}`);
  const item = element("li", "", badge, element("div", "", element("strong", "", alarm.subject), `: ${alarm.cause}.`, detail));
  if (site.commands && waits(alarm)) item.append(button("Acknowledge", () => ask("acknowledge", alarm.subject, alarm.code)));
  item.dataset.code = alarm.code;
  return item;
}

const waits = (alarm) => !alarm.acknowledged && !alarm.suppressed && alarm.priority < 4;

function deviceRow([name, device]) {
  const trouble = !device.bus_open ? "port closed" : device.answering ? "" : "no reply";
  const state = element("span", trouble && "badge p2", trouble || "answering");
  const counts = [device.answered, device.unanswered].map((count) => element("td", "n", String(count)));
  return element("tr", "", element("td", "", device.bus), element("td", "", name), element("td", "", state), ...counts);
}

function show(status) {
  const active = status.alarms.filter((alarm) => alarm.active && !alarm.suppressed && alarm.priority < 4);
  part("site").textContent = status.site;
  document.title = `${active.length ? `(${active.length}) ` : ""}${status.site}`;
  part("summary").textContent = active.length ? `${active.length} active alarm${active.length > 1 ? "s" : ""}` : "No active alarm";
  part("summary").className = `badge ${active.length ? `p${active[0].priority}` : "quiet"}`;
  part("time").textContent = lastTime = localTime(status.time);
  const notices = [];
  if (status.source !== "plant") notices.push(element("p", "notice simulated", SOURCES[status.source]));
  if (status.mode === "observe") notices.push(element("p", "notice", "OBSERVE MODE: pumpd only reads, and commands nothing."));
  if (status.mode === "supervise") notices.push(element("p", "notice", "SUPERVISE MODE: another controller runs the pumps, and pumpd sets only its setpoint."));
  update(part("notices"), notices);
  part("alarms").hidden = !status.alarms.length;
  part("acknowledge-all").hidden = !site.commands || status.alarms.filter(waits).length < 2;
  update(part("alarm-list"), status.alarms.map(alarmItem));
  update(part("devices"), Object.entries(status.devices).map(deviceRow));
  for (const card of cards) card.show(status);
  showHistory();
}

function setOutage(text) {
  part("outage").hidden = !text;
  part("outage").textContent = text && `${text} ${lastTime ? `What you see is from ${lastTime}.` : ""}`;
  if (text) [part("summary").textContent, part("summary").className] = ["State unknown", "badge p1"];
  document.body.classList.toggle("out", Boolean(text));
}

async function poll() {
  try {
    if (!cards) { // Also after an outage, as pumpd may have restarted with another site.
      Object.assign(site, await fetchJson("api/site"));
      for (const chart of document.querySelectorAll(".js-plotly-plot")) Plotly.purge(chart);
      cards = Object.keys(site.loops).map((name) => new LoopCard(name));
      part("loops").replaceChildren(...cards.map((card) => card.root));
      prepareHistory();
    }
    const status = await fetchJson("api/status");
    if (status.site_version !== site.version) cards = null; // The site file has been reloaded.
    else show(status);
    setOutage(status.stale ? "STALE DATA: pumpd's cycle has stopped." : "");
  } catch {
    cards = null;
    setOutage("CONNECTION LOST: pumpd does not answer.");
  }
  setTimeout(poll, POLL_EVERY);
}

part("acknowledge-all").onclick = () => ask("acknowledge", "");
poll();
