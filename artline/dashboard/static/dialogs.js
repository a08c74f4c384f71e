// Dialogs. None is modal, so that alarms stay in sight and within reach.

import { spaced } from "./words.js";

export function closeDialogs() {
  for (const dialog of document.querySelectorAll("dialog[open]")) dialog.close();
}

/** Runs `action`, and closes the dialog if it succeeds. If not, the dialog stays open with the reason. */
export function attempt(dialog, action) {
  action().then(
    () => dialog.close(),
    (error) => (dialog.querySelector(".problem").textContent = error.inFull ? error.message : `Not saved: ${spaced(error.message)}.`),
  );
}

export function openDialog(dialog, title, submit) {
  const opener = document.activeElement;
  closeDialogs();
  dialog.querySelector("h2").textContent = title;
  dialog.querySelector(".problem").textContent = "";
  dialog.querySelector("form").onsubmit = (event) => {
    event.preventDefault();
    attempt(dialog, submit);
  };
  dialog.onclose = () => {
    const main = document.querySelector("main");
    main.inert = Boolean(document.querySelector("dialog[open]"));
    if (!main.inert && (document.activeElement === document.body || dialog.contains(document.activeElement))) opener.focus();
  };
  dialog.show();
  dialog.querySelector(".fields").scrollTop = 0;
  document.querySelector("main").inert = true; // what the dialog covers must not take a stray tap or Tab
}

addEventListener("keydown", (event) => event.key === "Escape" && closeDialogs());
for (const button of document.querySelectorAll("dialog .cancel")) button.addEventListener("click", closeDialogs);
