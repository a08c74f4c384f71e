// Keeps the screen lit and the tab running. Browsers allow both only over HTTPS or on the server's own machine.

import { byId, update } from "./dom.js";

const RETRY_MS = 60000; // a battery saver may take the lock away, and give it back later

let lock = null;

async function holdWakeLock() {
  if (document.hidden || (lock && !lock.released)) return;
  lock = await navigator.wakeLock?.request("screen").catch(() => null);
  update(byId("may-sleep"), { hidden: Boolean(lock) });
}

export function stayAwake() {
  navigator.locks?.request("artline", { mode: "shared" }, () => new Promise(() => {})); // a tab with a lock is not frozen
  for (const event of ["visibilitychange", "click"]) document.addEventListener(event, holdWakeLock);
  setInterval(holdWakeLock, RETRY_MS);
  holdWakeLock();
}
