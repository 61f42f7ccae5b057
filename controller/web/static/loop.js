// One loop's card.
import { drawCurve, drawTrend } from "./charts.js";
import { ask } from "./commands.js";
import { button, element, fetchJson, show, site, update } from "./common.js";

const TREND_EVERY = 5000;
const ABNORMAL = { tripped: "p1", unknown: "p2", local: "p3" };
const STATES = { local: "in hand", unknown: "no data" };
const HELD_OFF = { protection: "protected", stopped_at_drive: "stopped at its drive" };
const LOAD_STATES = { unread: "no data", set_aside: "set aside", off: "fan off", governing: "sets the pressure", asking: "asks for more" };
const LOAD_FAULTS = { unsatisfied: "never satisfied", left_open: "left open" };

function tile(label, key, value, detail, bar) {
  const made = element("div", value == null ? "tile bad" : "tile", element("div", "note", label));
  made.append(element("div", "value", value == null ? "No data" : show(key, value)));
  if (bar) {
    const [fill, mark] = [element("i", ""), element("b", "")];
    const place = (number) => `${Math.min(Math.max(((number - bar.low) / (bar.high - bar.low)) * 100, 0), 100).toFixed(0)}%`;
    fill.style.width = place(value ?? bar.low);
    mark.style.left = place(bar.mark);
    made.append(element("div", "bar", fill, ...(bar.mark == null ? [] : [mark])));
  }
  made.append(element("div", "note", detail));
  made.dataset.tile = label;
  return made;
}

function tiles(name, loop, pumps) {
  const facts = site.loops[name], [measured, wanted] = facts.held, made = [];
  const most = (key) => (pumps.some((pump) => pump[key] != null) ? Math.max(...pumps.map((pump) => pump[key] ?? 0)) : null);
  if (facts.range) {
    const label = measured[0].toUpperCase() + measured.split("_")[0].slice(1);
    const bar = { low: label === "Temperature" ? facts.range[0] : 0, high: facts.range[1], mark: loop[wanted] };
    made.push(tile(label, measured, loop[measured], `setpoint ${show(wanted, loop[wanted])}`, bar));
  }
  const commanded = [!("writes" in loop) && `command ${show("pct", most("command_pct"))}`, `floor ${show("pct", loop.floor_pct)}`].filter((text) => loop.mode && text).join(", ");
  const blind = pumps.some((pump) => pump.speed_pct == null && pump.command_pct !== 0);
  made.push(tile("Speed", "pct", blind ? null : most("speed_pct"), commanded, { low: 0, high: 100, mark: loop.floor_pct }));
  if ("writes" in loop) made.push(tile("Setpoint writes", "count", loop.writes, `in 24 h, of ${facts.writes_a_day}`));
  if (facts.has_flow && measured !== "flow_lps") made.push(tile("Flow", "lps", loop.flow_lps, ""));
  if (loop.flow_estimate_lps != null) made.push(tile("Flow, estimated", "lps", loop.flow_estimate_lps, `\u00b1 ${show("lps", loop.flow_uncertainty_lps)}`));
  if (facts.has_head) made.push(tile("Head", "m", loop.head_m, ""));
  if (pumps.every((pump) => pump.power_source)) {
    const source = pumps.some((pump) => pump.power_source === "drive") ? "Power, by the drive" : "Power";
    made.push(tile(source, "kw", loop.power_kw, `predicted ${show("kw", loop.predicted_kw)}`));
  } else if (loop.predicted_kw != null) made.push(tile("Power, predicted", "kw", loop.predicted_kw, "not measured"));
  return made;
}

function pumpRow(name, pump, commands) {
  const failure = HELD_OFF[pump.limit] ?? (pump.unproven ? "failed to start" : pump.undelivered ? "failed its loop" : "");
  const stopped = pump.locked_by ? "locked out" : failure;
  const words = [STATES[pump.state] ?? pump.state ?? "\u2014", stopped].filter(Boolean).join(", ");
  const look = ABNORMAL[pump.state] ?? (stopped ? "p3" : "");
  const actions = element("td", "");
  actions.dataset.pump = name;
  if (commands) actions.append(pump.locked_by ? button("Release", () => ask("release", name)) : button("Lock out", () => ask("lockout", name)));
  if (commands && (pump.state === "tripped" || failure)) actions.append(button("Reset", () => ask("reset", name)));
  const numbers = ["command_pct", "speed_pct", "power_kw"].map((key) => element("td", key === "power_kw" ? "n wide" : "n", show(key, pump[key])));
  const hours = element("td", "n wide", pump.run_hours?.toFixed(1) ?? "\u2014");
  return element("tr", "", element("td", "", name), element("td", "", element("span", look && `badge ${look}`, words)), ...numbers, hours, actions);
}

function loadRow(load, points) {
  const point = points[load.point], open = point?.unit === "%" ? show("pct", point.value) : "";
  const words = [LOAD_STATES[load.state] ?? load.state, LOAD_FAULTS[load.fault] ?? load.fault, load.critical && "critical"];
  const look = load.fault || load.state === "unread" ? "badge p3" : load.state === "governing" ? "badge" : "";
  const state = element("td", "", element("span", look, words.filter(Boolean).join(", ")));
  const numbers = [load.requests == null ? "" : String(load.requests * load.importance), load.request_hours.toFixed(1)];
  return element("tr", "", element("td", "", load.point), state, element("td", "n", open), ...numbers.map((text) => element("td", "n wide", text)));
}

export class LoopCard {
  constructor(name) {
    this.name = name;
    this.root = document.getElementById("loop").content.firstElementChild.cloneNode(true);
    this.trendDue = 0;
    this.part("h2").textContent = name;
    this.part("select").append(...site.periods.map((period) => element("option", "", period)));
    this.part("select").onchange = () => this.drawTrend();
    for (const each of this.root.querySelectorAll("[data-action]")) each.onclick = () => ask(each.dataset.action, name);
    for (const each of this.root.querySelectorAll("[data-download]")) each.onclick = () => this.download(each);
  }

  part(selector) {
    return this.root.querySelector(selector);
  }

  get query() {
    return new URLSearchParams({ loop: this.name, period: this.part("select").value });
  }

  show(status) {
    const loop = status.loops[this.name], pumps = loop.pumps.map((name) => status.pumps[name]);
    const commands = site.commands && Boolean(loop.mode), controls = status.mode === "control";
    const overridden = loop.overrides.some((each) => each.source === "override");
    const offered = { setpoint: site.loops[this.name].range, speed: site.loops[this.name].speed_range, end: overridden || loop.mode === "overridden", swap: controls && pumps.length > 1 };
    for (const each of this.root.querySelectorAll("[data-action]")) each.hidden = !(commands && offered[each.dataset.action]);
    this.part(".title .badge").hidden = !overridden;
    this.part(".reason").textContent = loop.reason;
    update(this.part(".tiles"), tiles(this.name, loop, pumps));
    update(this.part(".pumps"), loop.pumps.map((name, at) => pumpRow(name, pumps[at], commands && controls)));
    this.part(".reset").hidden = !loop.loads.length;
    update(this.part(".loads"), loop.loads.map((load) => loadRow(load, status.points)));
    if (!window.Plotly?.react) return;
    this.part(".curve-note").textContent = drawCurve(this.part(".curve"), this.name, status);
    if (performance.now() >= this.trendDue) this.drawTrend();
  }

  async drawTrend() {
    this.trendDue = Infinity;
    const query = String(this.query);
    try {
      const trend = await fetchJson(`api/trend?${query}`, { signal: AbortSignal.timeout(30000) });
      if (query === String(this.query)) drawTrend(this.part(".trend"), this.name, trend);
      this.part(".trend-note").textContent = "A long period is sampled, so a brief event may not show.";
    } catch (error) {
      this.part(".trend-note").textContent = `The trend is not up to date: ${error.message}`;
    }
    this.trendDue = performance.now() + TREND_EVERY * (1 + 3 * this.part("select").selectedIndex);
  }

  async download(source) {
    const note = this.part(".download-note"), what = source.dataset.download;
    [source.disabled, note.textContent] = [true, "Preparing\u2026"];
    try {
      const response = await fetch(`download/${what}?${this.query}`);
      if (!response.ok) throw new Error((await response.json()).error);
      const href = URL.createObjectURL(await response.blob());
      Object.assign(element("a", ""), { href, download: what === "csv" ? "pumpd.csv" : "report.html" }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60000);
      note.textContent = "";
    } catch (error) {
      note.textContent = error.message;
    }
    source.disabled = false;
  }
}
