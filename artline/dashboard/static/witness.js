// The ECG or the pleth in the bed view. It is drawn under the pressure's pen, so that one moment is one place.

const FS = 125;
const KEPT_S = 35; // the longest sweep, after the slowest gateway's wait
const GONE_MS = 30000;

export class WitnessTrace {
  #chunks = [];
  #heardAt = -Infinity;

  receive(start, values) {
    this.#chunks = [...this.#chunks.filter((each) => each.start < start && each.end > start - KEPT_S), { start, values, end: start + values.length / FS }];
    this.#heardAt = performance.now();
  }

  get isLive() {
    return performance.now() - this.#heardAt < GONE_MS;
  }

  get end() {
    return this.#chunks.at(-1)?.end ?? 0;
  }

  /** `times` has one for each place across the lane, and NaN where nothing is to be drawn. It fills the lane's height. */
  draw(drawing, name, lane, times) {
    let chunk = this.#chunks[0];
    const values = times.map((time) => {
      const holds = (each) => time >= each.start - 0.5 / FS && time < each.end - 0.5 / FS;
      if (!chunk || !holds(chunk)) chunk = this.#chunks.find(holds);
      return chunk?.values[Math.round((time - chunk.start) * FS)] ?? NaN;
    });
    const known = values.filter(Number.isFinite);
    const [low, high] = [Math.min(...known), Math.max(...known)];
    // Zooming in at once on a trace that has gone flat would make its noise look like beats.
    this.span = Math.max(known.length ? high - low : 0, 0.9995 * (this.span ?? 0), 1e-9);
    const y = (value) => lane.top + lane.height * (0.5 - (0.9 * (value - (low + high) / 2)) / this.span);
    values.forEach((value, place) => drawing.add(name, lane.left + (place / times.length) * lane.width, y(value)));
  }
}
