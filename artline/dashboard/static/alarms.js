// Which alarms are quiet, and the bar that lists them all.

import { alarmPath, call } from "./api.js";
import { byId, element, link, setLink, showList, toast, update } from "./dom.js";
import { alarmLabel, breach, clockTime, countdown } from "./words.js";

const PAUSED_BY_LINE_WORK = ["check_line", "line_open"];

/** Loud alarms lead their priority. One that is over never hides one that is going on. */
const rank = (alarm) => (alarm.end ? 4 : 0) + (alarm.priority === "high" ? 0 : 2) + (alarm.quiet ? 1 : 0);

/** The `alarms` that are on screen, most urgent first, each with why it makes no sound, if it makes none. */
export function showing(alarms, pauses, now) {
  return alarms
    .filter((alarm) => !alarm.suppressed)
    .map((alarm) => {
      const answered = alarm.quiet_until > now;
      const pausedS = PAUSED_BY_LINE_WORK.includes(alarm.kind) ? pauses[alarm.bed] - now : 0;
      const quiet = answered ? "acknowledged" : pausedS > 0 ? `tone paused ${countdown(pausedS)}` : "";
      return { ...alarm, answered, quiet };
    })
    .sort((a, b) => rank(a) - rank(b));
}

export const signalClass = (alarm) => `signal ${alarm.priority}${alarm.quiet ? " quiet" : ""}${alarm.end ? " over" : ""}`;

export function acknowledge(id) {
  call("POST", alarmPath(id, "/acknowledge")).catch((error) => toast(`Not acknowledged: ${error.message}.`));
}

export class AlarmBar {
  #list = byId("alarm-list");
  #open = false;

  constructor() {
    byId("more-alarms").onclick = () => (this.#open = !this.#open);
    this.#list.onclick = ({ target }) => void (this.#open &&= !target.closest("a"));
  }

  /** `elsewhere` holds the high alarms of other units. */
  show(alarms, elsewhere, page) {
    showList(this.#list, alarms, createItem, (item, alarm) => fillItem(item, alarm, page));
    this.#showElsewhere(elsewhere, page);
    const beyond = [...this.#list.children].filter((item) => item.offsetTop > 0);
    this.#open &&= beyond.length > 0;
    for (const item of this.#list.children) update(item, { inert: !this.#open && beyond.includes(item) });
    this.#list.classList.toggle("open", this.#open);
    update(byId("more-alarms"), { hidden: !beyond.length, ariaExpanded: String(this.#open), textContent: this.#open ? "Fewer" : `+${beyond.length} more` });
  }

  #showElsewhere([first, ...others], page) {
    const anchor = byId("elsewhere");
    update(anchor, { hidden: !first });
    if (!first) return;
    const more = others.length ? ` +${others.length}` : "";
    update(anchor, { className: signalClass(first), textContent: `In ${first.unit}: ${first.bed} ${alarmLabel(first)}${more} ›` });
    setLink(anchor, link({ page, bed: first.bed }));
  }
}

function createItem({ id }) {
  const label = element("a");
  const answer = () => {
    label.focus(); // the button is about to go
    acknowledge(id);
  };
  return element("li", {}, label, element("small"), element("button", { className: "acknowledge nurse-only", onclick: answer }, "Acknowledge"));
}

function fillItem(item, alarm, page) {
  const [label, detail, button] = item.children;
  const what = alarm.kind === "system" ? `: ${alarm.reason.split(/ \(|\. /)[0]}` : "";
  const name = `${alarm.bed ?? ""} ${alarmLabel(alarm)}${what}`.trim();
  update(item, { className: signalClass(alarm), title: alarm.reason ?? breach(alarm) });
  update(label, { textContent: name });
  setLink(label, link(alarm.bed ? { page, bed: alarm.bed } : { page, view: "history" }));
  update(detail, { textContent: alarm.end === null ? alarm.quiet : clockTime(alarm.start).slice(0, -3) });
  update(button, { hidden: alarm.answered, ariaLabel: `Acknowledge ${name}` });
}
