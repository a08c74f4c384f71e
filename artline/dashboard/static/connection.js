// The websocket, and the watchdog that says when the screen is no longer live.

const SILENCE_MS = 2000; // frames come five times a second; a frozen server closes nothing, so only silence shows it
const RETRY_MS = 3000;

export class Connection {
  #socket;
  #view;
  #heard = performance.now();
  #tried = 0;
  #ticker = new Worker("/static/ticker.js");

  constructor(onFrame, onLost) {
    this.onFrame = onFrame;
    this.onLost = onLost;
    this.#open();
    this.#ticker.onmessage = () => this.#watch();
  }

  show(view) {
    this.#view = view;
    if (this.#socket.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(view));
  }

  #open() {
    if (this.#socket) {
      this.#socket.onmessage = null; // what an old socket still holds is old
      this.#socket.close();
    }
    this.#tried = performance.now();
    this.#socket = new WebSocket(`${location.origin.replace("http", "ws")}/ws`);
    this.#socket.onopen = () => this.show(this.#view);
    this.#socket.onmessage = (message) => {
      this.onFrame(JSON.parse(message.data));
      this.#heard = performance.now(); // after, so that a frame that cannot be shown counts as silence
    };
  }

  #watch() {
    const now = performance.now();
    if (now - this.#heard < SILENCE_MS) return;
    const retrying = now - this.#tried > (this.#socket.readyState === WebSocket.CLOSED ? RETRY_MS / 3 : RETRY_MS);
    this.onLost((now - this.#heard) / 1000, retrying);
    if (retrying) this.#open();
  }
}
