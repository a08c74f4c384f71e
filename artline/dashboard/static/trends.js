// The open bed's trend, on which a tap or the arrow keys choose the time of the stored waveform.

import { alarmMarks } from "./chart.js";
import { byId, update } from "./dom.js";
import { clockTime, localMs, unixTime } from "./words.js";

const SNAP_PX = 14; // a finger this near an alarm's mark means the alarm
const LABEL_PX = 130;
const KEY_STEPS_S = { ArrowLeft: -60, ArrowRight: 60, PageDown: -600, PageUp: 600 };

export class Trends {
  hours = 1;
  #node = byId("trend-time");
  #alarms = [];
  #chosen = 0;

  /** `clock` gives the bed's present time. `onChoose` gets Unix seconds. */
  constructor(chart, clock, onChoose, onSpanChange) {
    Object.assign(this, { chart, clock });
    const spans = byId("trends").querySelectorAll("[data-hours]");
    for (const button of spans) {
      button.onclick = () => {
        for (const each of spans) each.ariaPressed = String(each === button);
        this.hours = Number(button.dataset.hours);
        onSpanChange();
      };
    }
    this.#node.onclick = ({ clientX }) => onChoose(this.#timeAt(clientX));
    this.#node.onkeydown = (event) => {
      if (!(event.key in KEY_STEPS_S)) return;
      event.preventDefault();
      onChoose(this.#chosen + KEY_STEPS_S[event.key]);
    };
  }

  get #secondsPerPixel() {
    return (3600 * this.hours) / (this.#node.clientWidth || 1);
  }

  #timeAt(clientX) {
    const time = this.clock() + (this.chart.xAt(clientX) - localMs(this.clock())) / 1000;
    const [nearest] = this.#alarms.map((alarm) => unixTime(alarm.start)).sort((a, b) => Math.abs(a - time) - Math.abs(b - time));
    return Math.abs(nearest - time) < SNAP_PX * this.#secondsPerPixel ? nearest : time;
  }

  /** `time` is the middle of the stored waveform that is shown. */
  showCursor(time, visible) {
    const now = Math.round(this.clock());
    this.#chosen = time;
    this.chart.fill({ cursor: { x: visible ? [localMs(time)] : [] } });
    update(this.#node, { ariaValueMin: now - 3600 * this.hours, ariaValueMax: now, ariaValueNow: Math.round(time), ariaValueText: clockTime(time) });
  }

  draw(minutes, alarms, meanLimit) {
    this.#alarms = alarms;
    const rows = minutes.flatMap((minute, place) => (minute.t - minutes[place - 1]?.t > 90 ? [{ t: minute.t - 1 }, minute] : [minute]));
    const column = (measure, side) => rows.map((row) => row[side]?.[measure] ?? row[measure] ?? NaN);
    const x = rows.map((row) => localMs(row.t + (row.seconds ?? 0) / 2));
    const pressures = {
      diastolic_low: column("diastolic", "lowest"),
      systolic_high: column("systolic", "highest"),
      mean_low: column("mean", "lowest"),
      mean_high: column("mean", "highest"),
      mean: column("mean"),
      rate: column("rate"),
    };
    const rates = { low: column("rate", "lowest"), high: column("rate", "highest") };
    const values = Object.values({ ...pressures, ...rates }).flat().filter(Number.isFinite);
    const end = localMs(Math.max(this.clock(), minutes.at(-1)?.t ?? 0) + Math.min(LABEL_PX * this.#secondsPerPixel, 900 * this.hours));
    const start = localMs(this.clock() - 3600 * this.hours);
    const bottom = Math.min(50, ...values) - 25; // the alarms' names stand under the values
    const beside = 3000 * this.#secondsPerPixel; // the pulse's range stands beside the pressure's, not on it
    this.chart.frame(start, end, bottom, Math.max(130, ...values) + 10);
    this.chart.fill({
      minutes: { ...pressures, x },
      rates: { ...rates, x: x.map((each) => each + beside) },
      limit: { x: [start, end], y: [meanLimit, meanLimit] },
      alarms: alarmMarks(alarms, bottom, 1.3 * LABEL_PX * this.#secondsPerPixel),
    });
  }
}
