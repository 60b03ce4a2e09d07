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

// Until the server has worked out the total, the button states none rather than the last one.
function restate({ elements: { amount, cover_fees } }) {
  const stated = document.getElementById("stated-amount");
  stated.textContent = document.getElementById("fees-note").textContent = "";
  for (const preset of document.querySelectorAll("[data-amount]")) {
    const chosen = preset.dataset.amount === amount.value;
    preset.setAttribute("aria-current", chosen);
    if (chosen && !cover_fees.checked) stated.textContent = preset.textContent;
  }
  htmx.trigger(stated, "htmx:abort");
  if (!stated.textContent) htmx.trigger(stated, "restate");
}

// Back brings the form back as it was left, and the button as it was first drawn.
addEventListener("pageshow", () => {
  const form = document.querySelector("form.give");
  const changed = (input) => input.value !== input.defaultValue || input.checked !== input.defaultChecked;
  if (form && [...form.querySelectorAll("input")].some(changed)) restate(form);
});

document.addEventListener("input", ({ target }) => {
  if (!target.form?.matches(".give")) return;
  if (["amount", "gateway", "cover_fees"].includes(target.name)) restate(target.form);
  if (target.name === "monthly" && target.checked) target.form.querySelector("details").open = true;
});

document.addEventListener("click", async (event) => {
  const preset = event.target.closest("[data-amount]");
  if (preset) {
    event.preventDefault();
    const form = preset.closest("form");
    form.elements.amount.value = preset.dataset.amount;
    restate(form);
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
