// This screen's volume and scale, which its browser remembers.

import { openDialog } from "./dialogs.js";
import { byId } from "./dom.js";

const KEY = "artline screen";

export class Preferences {
  #fields = byId("screen").querySelector("form").elements;

  /** The slider starts at the ward's floor, so a lower volume from before the floor was raised is lifted to it. */
  constructor(lowestVolume) {
    const { volume, scale, percent } = this.#fields;
    const saved = new URLSearchParams(localStorage.getItem(KEY) ?? "");
    volume.min = lowestVolume;
    volume.value = saved.get("volume") ?? 100;
    scale.value = saved.get("scale") ?? "";
    byId("lowest-volume").textContent = `The ward allows no less than ${lowestVolume}%. The device's own volume also has to be up.`;
    volume.form.oninput = () => {
      percent.value = `${volume.value}%`;
      localStorage.setItem(KEY, new URLSearchParams({ volume: volume.value, scale: scale.value }));
    };
    percent.value = `${volume.value}%`;
    byId("edit-screen").onclick = () => openDialog(byId("screen"), "Sound and scale on this screen", async () => {});
  }

  /** From 0 to 1. */
  get volume() {
    return this.#fields.volume.valueAsNumber / 100;
  }

  /** [bottom, top] in mmHg, or null for automatic. */
  get scale() {
    return this.#fields.scale.value ? [0, Number(this.#fields.scale.value)] : null;
  }
}
