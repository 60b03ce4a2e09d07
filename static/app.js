// Small comforts. Every page works without them.
"use strict";

const readersTime = new Intl.DateTimeFormat(undefined, {
  day: "numeric", month: "short", year: "numeric",
  hour: "2-digit", minute: "2-digit", timeZoneName: "short",
});

// Before the page has loaded, so that Back skips it instead of submitting again.
document.querySelector("[data-submits-itself]")?.submit();

htmx.onLoad((root) => {
  for (const time of root.querySelectorAll("time")) {
    time.textContent = readersTime.format(new Date(time.dateTime));
  }
});

// Until the server has read a typed amount, the button states none rather than the last one.
function showAmount(input) {
  let stated = "";
  for (const preset of document.querySelectorAll("[data-amount]")) {
    const chosen = preset.dataset.amount === input.value;
    preset.setAttribute("aria-current", chosen);
    if (chosen) stated = preset.textContent;
  }
  htmx.trigger(input, "htmx:abort");
  document.getElementById("stated-amount").textContent = stated;
}

document.addEventListener("input", ({ target }) => {
  if (target.matches("[hx-target='#stated-amount']")) showAmount(target);
  if (target.name === "monthly" && target.checked) target.form.querySelector("details").open = true;
});

document.addEventListener("click", async (event) => {
  const preset = event.target.closest("[data-amount]");
  if (preset) {
    event.preventDefault();
    const input = preset.closest("form").elements.amount;
    input.value = preset.dataset.amount;
    showAmount(input);
  }
  const copy = event.target.closest("[data-copy]");
  if (copy) {
    getSelection().selectAllChildren(copy.previousElementSibling);
    if (!navigator.clipboard) return; // Without HTTPS, the selection is all we can offer.
    await navigator.clipboard.writeText(copy.dataset.copy);
    copy.textContent = copy.dataset.done;
  }
});
