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
    if (form === sent || !holdsTyping(form)) continue;
    const isKept = ([name, value]) => typeof value === "string" && form.elements[name].type !== "password";
    const query = new URLSearchParams([...new FormData(form)].filter(([name]) => name !== "unsent").filter(isKept));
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
    if (chosen && !cover_fees.checked) stated.textContent = preset.textContent;
  }
  htmx.trigger(stated, "htmx:abort");
  htmx.trigger(stated, "restate");
}

// Back brings the form back as it was left, and the button as it was first drawn.
addEventListener("pageshow", () => {
  const form = document.querySelector("form.give");
  if (!form) return;
  // A browser restores what was typed, but not what a script filled in.
  if (history.state?.amount) form.elements.amount.value = history.state.amount;
  if (form.matches("[data-refilled]") || [...form.elements].some(isChanged)) restate(form);
});

document.addEventListener("input", ({ target }) => {
  if (!target.form?.matches(".give")) return;
  if (target.name === "amount" && history.state) history.replaceState(null, "");
  if (["amount", "gateway", "cover_fees"].includes(target.name)) restate(target.form);
});

document.addEventListener("click", async (event) => {
  const preset = event.target.closest("[data-amount]");
  if (preset) {
    event.preventDefault();
    preset.form.elements.amount.value = preset.dataset.amount;
    history.replaceState({ amount: preset.dataset.amount }, "");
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
