// Every command is confirmed in one dialog. The secret is kept only until the page is closed.
import { fetchJson, site, show, unitOf } from "./common.js";

const WORDS = {
  acknowledge: ["Acknowledge", "This changes nothing in the plant."],
  setpoint: ["Override the setpoint of", "Automatic control returns when the time is up."],
  speed: ["Override the speed of", "The floor and the protections still hold."],
  end: ["End the override of", "Automatic control returns at once."],
  lockout: ["Lock out", "The pump stops, and stays off. This is no electrical isolation."],
  release: ["Release", "The pump may start at once."],
  reset: ["Reset", "The pump may start at once."],
  swap: ["Swap the lead of", "A standby pump starts, and then a running one stops."],
};
const field = (id) => document.getElementById(id);

export function ask(action, subject, code = "") {
  const override = action === "setpoint" || action === "speed";
  const key = action === "setpoint" ? site.loops[subject].held[1] : "speed_pct";
  const range = !override ? [] : action === "setpoint" ? site.loops[subject].range : site.loops[subject].speed_range;
  field("question").textContent = `${WORDS[action][0]} ${subject || "all alarms"}?`;
  field("consequence").textContent = WORDS[action][1];
  field("value-label").textContent = `New value, ${range.map((end) => show(key, end)).join(" to ")}`;
  field("value-field").hidden = field("duration-field").hidden = !override;
  field("value").required = override;
  field("value").value = field("refusal").textContent = "";
  field("dialog").querySelector("form").onsubmit = async (event) => {
    event.preventDefault();
    const typed = field("value").value.trim();
    const value = !override ? code : /\d$/.test(typed) ? `${typed} ${unitOf(key).symbol}` : typed;
    try {
      field("confirm").disabled = true;
      const { warning } = await fetchJson("api/command", {
        signal: AbortSignal.timeout(20000),
        method: "POST",
        headers: { Authorization: `Bearer ${field("secret").value.trim()}`, "Content-Type": "application/json" },
        body: JSON.stringify({ action, subject, value, duration: field("duration").value, reason: field("reason").value }),
      });
      if (warning) { // It is done, but the operator must read this first.
        field("refusal").textContent = `Done. ${warning}`;
        field("confirm").hidden = true;
        field("cancel").textContent = "Close";
      } else field("dialog").close();
    } catch (error) {
      field("refusal").textContent = error.message;
    }
    field("confirm").disabled = false;
  };
  field("confirm").hidden = false;
  field("cancel").textContent = "Cancel";
  field("cancel").onclick = () => field("dialog").close();
  field("dialog").showModal();
}
