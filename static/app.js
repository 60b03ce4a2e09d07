// Small comforts. Every page works without them.
"use strict";

const { lang } = document.documentElement;
const readersLocale = navigator.languages.find((tag) => tag.startsWith(lang)) ?? lang;
const readersTime = new Intl.DateTimeFormat(readersLocale, {
  numberingSystem: "latn", // As in amounts.
  day: "numeric", month: "short", year: "numeric",
  hour: "2-digit", minute: "2-digit", hourCycle: "h23", timeZoneName: "short",
});

// Before the page has loaded, so that Back skips it instead of submitting again.
document.querySelector("[data-submits-itself]")?.submit();

for (const tab of document.querySelectorAll(".tabs [aria-current]")) {
  tab.parentElement.scrollBy(tab.getBoundingClientRect().left + (tab.offsetWidth - innerWidth) / 2, 0);
}

// Pages behind a login keep the site's zone, which their filters, charts and exports use too.
htmx.onLoad((root) => {
  if (document.documentElement.matches(".area")) return;
  for (const time of root.querySelectorAll("time")) {
    time.textContent = readersTime.format(new Date(time.dateTime));
  }
});

// The browser scrolls to a field that has the focus, but not always as far as the error below it.
document.querySelector("[autofocus]:is([aria-invalid], [role=alert])")?.scrollIntoView({ block: "center" });

function isChanged(control) {
  if (control.options) return [...control.options].some((each) => each.index && each.selected !== each.defaultSelected);
  return control.value !== (control.defaultValue ?? control.value) || control.checked !== control.defaultChecked;
}

function holdsTyping(form) {
  return form.matches("[data-refilled], :has([aria-invalid])") || [...form.elements].some(isChanged);
}

// A button leaves the page, so it takes along what is typed in the other forms, to be kept as drafts.
document.addEventListener("submit", ({ target: sent }) => {
  sent.querySelectorAll("[name=unsent]").forEach((earlier) => earlier.remove());
  if (sent.method !== "post") return;
  for (const form of document.querySelectorAll("main form[method=post]")) {
    if (form === sent || !holdsTyping(form) || form.closest("details:not([open])")) continue;
    const typed = [...new FormData(form)].filter(([name]) => name !== "unsent" && form.elements[name].type !== "password");
    const query = new URLSearchParams(typed.map(([name, value]) => [name, value.name ?? value]));
    const value = `${form.getAttribute("action").split("?")[0]} ${query}`;
    if (value.length > 20_000) continue; // It must not make the form too large to send.
    sent.append(Object.assign(document.createElement("input"), { type: "hidden", name: "unsent", value }));
  }
});

// Until the server has worked out the total, the button states none rather than the last one.
function restate({ elements: { amount, cover_fees } }) {
  const stated = document.getElementById("stated-amount");
  for (const id of ["stated-amount", "fees-note", "amount-note"]) document.getElementById(id).textContent = "";
  for (const preset of document.querySelectorAll("[data-amount]")) {
    const chosen = preset.dataset.amount === amount.value;
    preset.setAttribute("aria-current", chosen);
    if (chosen && !cover_fees?.checked) stated.textContent = preset.textContent;
  }
  htmx.trigger(stated, "htmx:abort");
  htmx.trigger(stated, "restate");
}

// Back restores what was typed, but not what a script filled in, so the page's history holds that.
function remember({ name, value }) {
  history.replaceState({ ...history.state, [name]: value }, "");
}

const cameBack = performance.getEntriesByType("navigation")[0]?.type === "back_forward";
function recall() {
  for (const [name, value] of Object.entries((cameBack && history.state) || {})) {
    document.getElementsByName(name).forEach((control) => (control.value = value));
  }
}

recall(); // Before a preview loads, and again after the browser has restored what it has.
document.addEventListener("htmx:afterSwap", ({ target }) => target.querySelectorAll("[data-typed]").forEach(remember));

// Back brings a form back as it was left, and all around it as it was first drawn.
addEventListener("pageshow", () => {
  recall();
  const form = document.querySelector("form.give");
  if (!form) return;
  const changed = [...form.elements].filter(isChanged);
  for (const control of changed) {
    control.closest("details")?.setAttribute("open", "");
    control.removeAttribute("aria-invalid");
    document.getElementById(`${control.id}-error`)?.remove();
  }
  if (changed.length || form.matches("[data-refilled]")) restate(form);
});

document.addEventListener("input", ({ target }) => {
  if (!target.form?.matches(".give")) return;
  if (history.state?.[target.name] !== undefined) remember(target);
  if (["amount", "gateway", "cover_fees"].includes(target.name)) restate(target.form);
});

document.addEventListener("click", async (event) => {
  const preset = event.target.closest("[data-amount]");
  if (preset) {
    event.preventDefault();
    preset.form.elements.amount.value = preset.dataset.amount;
    remember(preset.form.elements.amount);
    restate(preset.form);
  }
  if (event.target.closest("[data-print]")) print();
  const copy = event.target.closest("[data-copy]");
  if (copy) {
    getSelection().selectAllChildren(copy.previousElementSibling);
    if (!navigator.clipboard) return; // Without HTTPS, the selection is all we can offer.
    await navigator.clipboard.writeText(copy.dataset.copy);
    copy.textContent = copy.dataset.done;
  }
});
