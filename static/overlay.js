// Asks each second for the donations after the last one, and shows each once.
"use strict";

const POLL_MS = 1000;
const SHOW_MS = 8000;
const stage = document.querySelector("main");
const card = document.querySelector("template").content.firstElementChild;

// Kept across reloads: a streaming program may close the page whenever the scene changes.
const memory = `overlay ${location.pathname}`;
let place = JSON.parse(localStorage.getItem(memory)) ?? {};

// A rush stacks up, newest first, so that nobody waits for their turn.
function show({ title, message }) {
  const shown = card.cloneNode(true);
  shown.querySelector("strong").textContent = title;
  shown.querySelector("p").textContent = message ?? "";
  stage.prepend(shown);
  setTimeout(() => shown.remove(), SHOW_MS);
}

async function poll() {
  try {
    const address = `${stage.dataset.source}&${new URLSearchParams(place)}`;
    const answer = await fetch(address, { signal: AbortSignal.timeout(5000) });
    if (answer.status === 404) return; // The address has been replaced.
    const { alerts, test, seen, tests } = await answer.json();
    place = { start: seen, tests };
    localStorage.setItem(memory, JSON.stringify(place));
    [...alerts, test].filter(Boolean).forEach(show);
  } catch {
    // The connection is down. The next try starts from the same place.
  }
  setTimeout(poll, POLL_MS);
}

poll();
